package matrix

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"
)

func TestAnObjectIsReadAsPythonReadsIt(t *testing.T) {
	o, err := ParseObject([]byte(`{"token":"first","\u0074oken":"last","TOKEN":"other","big":12345678901234567890123,"html":"<&>"}`))
	if err != nil {
		t.Fatal(err)
	}
	o.Set("added", "<")
	if got, want := string(Encode(o)), `{"TOKEN":"other","added":"<","big":12345678901234567890123,"html":"<&>","token":"last"}`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestWhatIsNotAnObjectNamesItsFault(t *testing.T) {
	nested := func(n int) string { return strings.Repeat(`{"a":`, n) + "1" + strings.Repeat("}", n) }
	for body, want := range map[string]string{
		"": "M_NOT_JSON", `{"a":NaN}`: "M_NOT_JSON", `{}{}`: "M_NOT_JSON", "[]": "M_BAD_JSON", "null": "M_BAD_JSON",
		nested(maxDepth + 1): "M_BAD_JSON", nested(maxDepth): "", `{"a":"\"` + strings.Repeat("[", 200) + `"}`: "",
	} {
		var got string
		if _, err := ParseObject([]byte(body)); err != nil {
			got = err.(*Error).Code //nolint:errorlint // the type is promised
		}
		if got != want {
			t.Errorf("%.30q: got %q, want %q", body, got, want)
		}
	}
}

func FuzzDepthAgreesWithADecoder(f *testing.F) {
	for _, seed := range []string{`{"a":[[{}]],"b":"]\\"}`, `"\"["`, `[`, `"\`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		got, level, want := depth(body), 0, 0
		decoder := json.NewDecoder(bytes.NewReader(body))
		decoder.UseNumber()
		for token, err := decoder.Token(); err == nil; token, err = decoder.Token() {
			switch token {
			case json.Delim('{'), json.Delim('['):
				level++
				want = max(want, level)
			case json.Delim('}'), json.Delim(']'):
				level--
			}
		}
		if json.Valid(body) && got != want {
			t.Fatalf("got %d, want %d", got, want)
		}
	})
}
