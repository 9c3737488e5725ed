package devices

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"devicegate/tokens"
)

// The kinds of pending state, each a Note without its key and value.
var (
	registrations = Note{Scope: "registrations", TTL: time.Hour, Limit: 10_000}
	// A guest's token is checked again at the last step, so its note must last
	// as long as the homeserver's session.
	guestUpgrades   = Note{Scope: "guest upgrades", TTL: 48 * time.Hour, Limit: 10_000}
	challenges      = Note{Scope: "challenges", TTL: 15 * time.Minute, Limit: 100}
	passwordGuesses = Note{Scope: "password guesses", TTL: 10 * time.Minute, Limit: 10}
)

// present is the value of a note that only needs to exist.
var present = []byte{1}

var (
	// ErrNoChallenge means that a session is unknown, expired or used.
	ErrNoChallenge = errors.New("no such session")
	// ErrOtherOperation means that a session was begun for something else.
	ErrOtherOperation = errors.New("this session was begun for other devices")
)

// Registration is what the earlier steps of a registration asked for.
type Registration struct {
	Wish
	InhibitLogin bool               `json:"inhibit_login,omitempty"`
	GuestToken   tokens.Fingerprint `json:"guest_token,omitzero"`
}

// RememberRegistration keeps reg under the homeserver's session ID.
func (r *Registry) RememberRegistration(ctx context.Context, session string, reg Registration) error {
	note := registrations
	if !reg.GuestToken.IsZero() {
		note = guestUpgrades
	}
	note.Key = digest(session)
	note.Value, _ = json.Marshal(reg) // cannot fail
	return r.putNote(ctx, note, "registrations are pending")
}

// RecallRegistration returns what was remembered, or the zero Registration. It
// stays: the homeserver lets a finished session be repeated.
func (r *Registry) RecallRegistration(ctx context.Context, session string) (reg Registration, err error) {
	for _, kind := range []Note{guestUpgrades, registrations} {
		value, err := r.store.Note(ctx, kind.Scope, digest(session), time.Now())
		if err != nil {
			return reg, err
		}
		if value != nil {
			return reg, StoreError(json.Unmarshal(value, &reg))
		}
	}
	return reg, nil
}

// CheckGuestToken judges the token that a guest upgrade relies on. The errors
// are those of Check.
func (r *Registry) CheckGuestToken(ctx context.Context, token tokens.Fingerprint) error {
	record, err := r.store.Token(ctx, token)
	switch {
	case err != nil || record.State == LiveAccess:
	case record.State != Unseen:
		err = &Refusal{Revoked: true}
	case r.opts.UnknownTokens != Pass:
		err = r.refuseUnseen()
	}
	return err
}

// EndGuest ends the device of the guest token that user has just upgraded with.
func (r *Registry) EndGuest(ctx context.Context, user string, token tokens.Fingerprint) error {
	record, err := r.store.Token(ctx, token)
	if err == nil && record.State == LiveAccess && record.User == user {
		_, err = r.revoke(ctx, user, []Target{{Device: record.Device, Access: token}}, Reason{Cause: CauseGuestUpgrade, Actor: user})
	}
	return err
}

// Challenge begins the password check for deleting ids, and returns its session.
// Sessions are counted by device, so a thief cannot use up the owner's.
func (r *Registry) Challenge(ctx context.Context, caller Caller, ids []string) (session string, err error) {
	session = rand.Text()
	return session, r.putNote(ctx, challengeNote(caller, session, ids), "deletions are waiting for a password")
}

// CheckChallenge confirms that the caller began session for exactly these devices.
func (r *Registry) CheckChallenge(ctx context.Context, caller Caller, session string, ids []string) error {
	want := challengeNote(caller, session, ids)
	value, err := r.store.Note(ctx, want.Scope, want.Key, time.Now())
	switch {
	case err != nil:
		return err
	case value == nil:
		return ErrNoChallenge
	case !bytes.Equal(value, want.Value):
		return ErrOtherOperation
	}
	return nil
}

// SpendChallenge uses a session up. Only one caller succeeds.
func (r *Registry) SpendChallenge(ctx context.Context, caller Caller, session string) error {
	note := challengeNote(caller, session, nil)
	taken, err := r.store.TakeNote(ctx, note.Scope, note.Key, time.Now())
	if err == nil && !taken {
		return ErrNoChallenge
	}
	return err
}

func challengeNote(caller Caller, session string, ids []string) Note {
	note := challenges
	note.Scope += ":" + digest(caller.User, caller.Device)
	note.Key, note.Value = digest(session), []byte(digest(slices.Sorted(slices.Values(ids))...))
	return note
}

// BeginGuess counts a password check against the user before it is made, so that
// parallel guesses gain nothing. Call forgive unless the password was wrong.
func (r *Registry) BeginGuess(ctx context.Context, user string) (forgive func(), err error) {
	note := passwordGuesses
	note.Scope += ":" + digest(user)
	note.Key, note.Value = rand.Text(), present
	return func() { r.dropNote(note) }, r.putNote(context.WithoutCancel(ctx), note, "wrong passwords")
}

func (r *Registry) putNote(ctx context.Context, note Note, what string) error {
	stored, err := r.store.PutNote(ctx, note, time.Now())
	if err == nil && !stored {
		return &LimitError{What: what, RetryAfter: min(note.TTL, passwordGuesses.TTL)}
	}
	return err
}

// dropNote does not hold up a reply for a store that hangs: the note expires anyway.
func (r *Registry) dropNote(note Note) {
	r.errand(briefly, func(ctx context.Context) { _, _ = r.store.TakeNote(ctx, note.Scope, note.Key, time.Now()) })
}

// digest keeps session IDs, which are credentials, and unbounded text out of the store.
func digest(parts ...string) string {
	hash := sha256.New()
	for _, part := range parts {
		sum := sha256.Sum256([]byte(part))
		hash.Write(sum[:])
	}
	return hex.EncodeToString(hash.Sum(nil))
}
