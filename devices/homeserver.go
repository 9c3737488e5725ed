package devices

import (
	"context"

	"devicegate/tokens"
)

// Homeserver is what the rules need to ask of the server behind us.
type Homeserver interface {
	// Identify says whose a token is. An error means no answer, never "no".
	Identify(ctx context.Context, token tokens.Token) (Identity, error)
	// Logout ends a token. It succeeds if the homeserver has nothing more to do
	// about it, as when the token is dead already or is a guest's.
	Logout(ctx context.Context, token tokens.Token) error
}

// Identity is a homeserver's word on a token.
type Identity struct {
	Owner Owner
	// User and Device are empty where the homeserver does not say.
	User, Device string
	// Soft marks a denied token that has only expired.
	Soft bool
	// HasDevices means that this homeserver deletes a token's device on logout.
	HasDevices bool
}

// Owner is the kind of account that a token belongs to.
type Owner int

// The owners.
const (
	Nobody Owner = iota
	RegisteredUser
	Guest
	Appservice
)

// Dead reports whether the token's session is over for good.
func (i Identity) Dead() bool { return i.Owner == Nobody && !i.Soft }
