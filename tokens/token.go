// Package tokens treats a Matrix token as a value: found in a request,
// fingerprinted, sealed, and never printed.
package tokens

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"net/url"
	"strings"
)

// Token is an access or refresh token. The zero value is no token.
type Token struct {
	// Behind a pointer, because fmt prints an unexported field by reflection,
	// without calling Format. It follows a pointer to a struct, but not to a string.
	text        *string
	fingerprint Fingerprint
}

// New wraps text as a token. The empty string gives the zero Token.
func New(text string) Token {
	if text == "" {
		return Token{}
	}
	return Token{new(text), sha256.Sum256([]byte(text))}
}

// IsZero reports whether t is no token.
func (t Token) IsZero() bool { return t.text == nil }

// Reveal returns the token's text, for sending to the homeserver.
func (t Token) Reveal() string {
	if t.IsZero() {
		return ""
	}
	return *t.text
}

// Fingerprint identifies the token. The zero Token has the zero Fingerprint.
func (t Token) Fingerprint() Fingerprint { return t.fingerprint }

// Format prints a placeholder, whatever the verb.
func (Token) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "[token]") }

// Scrub keeps t out of err's message. An error about a garbled reply quotes the
// reply, which may be an echo of the request.
func (t Token) Scrub(err error) error {
	if err == nil || t.IsZero() {
		return err
	}
	message := strings.NewReplacer(t.Reveal(), "[token]", url.QueryEscape(t.Reveal()), "[token]").Replace(err.Error())
	return scrubbed{err, message}
}

type scrubbed struct {
	cause   error
	message string
}

func (s scrubbed) Error() string { return s.message }
func (s scrubbed) Unwrap() error { return s.cause }

// Fingerprint is a token's SHA-256 digest, which is safe to store.
type Fingerprint [sha256.Size]byte

// IsZero reports whether f stands for no token.
func (f Fingerprint) IsZero() bool { return f == Fingerprint{} }

// MarshalText encodes f in hexadecimal.
func (f Fingerprint) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, f[:]), nil }

// UnmarshalText reverses MarshalText.
func (f *Fingerprint) UnmarshalText(text []byte) error {
	if len(text) != hex.EncodedLen(len(f)) {
		return fmt.Errorf("a fingerprint has %d hexadecimal digits, not %d", hex.EncodedLen(len(f)), len(text))
	}
	_, err := hex.Decode(f[:], text)
	return err
}
