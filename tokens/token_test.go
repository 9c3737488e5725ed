package tokens

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
)

func TestATokenCannotBePrinted(t *testing.T) {
	token := New("hunter2/hunter2")
	holder := struct{ Exported, hidden Token }{token, token}
	encoded, _ := json.Marshal(holder)
	scrubbed := token.Scrub(fmt.Errorf("hunter2/hunter2 ?t=hunter2%%2Fhunter2: %w", io.EOF))
	shown := []string{string(encoded), scrubbed.Error()}
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%d"} {
		shown = append(shown, fmt.Sprintf(verb, token), fmt.Sprintf(verb, holder), fmt.Sprintf(verb, &holder))
	}
	for _, text := range shown {
		if strings.Contains(text, "hunter2") {
			t.Errorf("shown in %s", text)
		}
	}
	if !errors.Is(scrubbed, io.EOF) {
		t.Error("scrubbing lost the cause")
	}
}

func keyFor(t *testing.T, text string) (k Key) {
	t.Helper()
	if err := k.UnmarshalText([]byte(text)); err != nil {
		t.Fatal(err)
	}
	return k
}

func TestASealedTokenOpensOnlyWithItsKeyAndFingerprint(t *testing.T) {
	old, current, token := keyFor(t, GenerateKey()), keyFor(t, GenerateKey()), New("hunter2")
	sealed := Keyring{Current: old}.Seal(token)
	if bytes.Contains(sealed, []byte("hunter2")) {
		t.Fatal("sealed in clear")
	}
	if opened, err := (Keyring{current, []Key{old}}).Open(sealed, token.Fingerprint()); opened.Reveal() != "hunter2" {
		t.Errorf("with an old key: %v", err)
	}
	for name, attempt := range map[string]struct {
		keys   Keyring
		sealed []byte
		token  Token
	}{
		"another key":   {Keyring{Current: current}, sealed, token},
		"no key":        {Keyring{}, sealed, token},
		"a derived key": {Keyring{Current: KeyFrom(token)}, sealed, token},
		"another token": {Keyring{Current: old}, sealed, New("other")},
		"nothing":       {Keyring{Current: old}, nil, token},
	} {
		if _, err := attempt.keys.Open(attempt.sealed, attempt.token.Fingerprint()); !errors.Is(err, ErrCannotOpen) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
