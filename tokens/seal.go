package tokens

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"strings"
)

// ErrCannotOpen means that no key of a keyring opens a sealed token.
var ErrCannotOpen = errors.New("the token was sealed under a key that this process does not have")

const keySize = 32

// Key is an AES-256-GCM key. The zero value is no key.
type Key struct{ aead *cipher.AEAD }

// GenerateKey returns a new random key in the form that UnmarshalText reads.
func GenerateKey() string {
	raw := make([]byte, keySize)
	_, _ = rand.Read(raw) // never fails
	return base64.StdEncoding.EncodeToString(raw)
}

// UnmarshalText reads 32 bytes of base64, in either alphabet, padded or not.
func (k *Key) UnmarshalText(text []byte) error {
	plain := strings.NewReplacer("-", "+", "_", "/", "=", "").Replace(strings.TrimSpace(string(text)))
	raw, err := base64.RawStdEncoding.DecodeString(plain)
	if err != nil || len(raw) != keySize {
		return errors.New("want 32 bytes in base64, as from `openssl rand -base64 32`")
	}
	*k = newKey(raw)
	return nil
}

// IsZero reports whether k is no key.
func (k Key) IsZero() bool { return k.aead == nil }

// KeyFrom derives a key that only a holder of t can derive again. It cannot be
// computed from t's fingerprint.
func KeyFrom(t Token) Key {
	mac := hmac.New(sha256.New, []byte("devicegate escrow key"))
	mac.Write([]byte(t.Reveal()))
	return newKey(mac.Sum(nil))
}

func newKey(raw []byte) Key {
	// Neither call can fail with a 32-byte key.
	block, _ := aes.NewCipher(raw)
	aead, _ := cipher.NewGCMWithRandomNonce(block)
	return Key{&aead}
}

// Keyring seals tokens under Current, and opens them with any of its keys. The
// zero value seals nothing.
type Keyring struct {
	Current Key
	Old     []Key
}

// CanSeal reports whether the keyring has a current key.
func (k Keyring) CanSeal() bool { return !k.Current.IsZero() }

// Seal encrypts t, bound to its fingerprint. It returns nil if there is no key.
func (k Keyring) Seal(t Token) []byte {
	if !k.CanSeal() {
		return nil
	}
	fingerprint := t.Fingerprint()
	return (*k.Current.aead).Seal(nil, nil, []byte(t.Reveal()), fingerprint[:])
}

// Open returns the sealed token, provided that it is the one with fingerprint f.
func (k Keyring) Open(sealed []byte, f Fingerprint) (Token, error) {
	for _, key := range append([]Key{k.Current}, k.Old...) {
		if key.IsZero() {
			continue
		}
		if text, err := (*key.aead).Open(nil, nil, sealed, f[:]); err == nil {
			return New(string(text)), nil
		}
	}
	return Token{}, ErrCannotOpen
}
