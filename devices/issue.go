package devices

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"devicegate/tokens"
)

// Grant is what a homeserver handed out.
type Grant struct {
	User string
	// Device is set by a homeserver that has devices of its own.
	Device          string
	Access, Refresh tokens.Token
}

// Wish is what a client asked of its device. Its JSON form is kept in the store.
type Wish struct {
	Device string `json:"device_id,omitempty"`
	Name   string `json:"name,omitempty"`
	Guest  bool   `json:"guest,omitempty"`
	// From is the client's address. A login is its device's first sighting.
	From string `json:"-"`
}

// maxFieldSize, in bytes, is far above any real ID or token and within what a
// store's records can hold.
const maxFieldSize = 8 << 10

// Issue records a grant and returns its device's ID. A device that exists keeps
// its name, and its earlier tokens are revoked. After an error the client must
// not see the tokens.
func (r *Registry) Issue(ctx context.Context, grant Grant, wish Wish, cause Cause) (string, error) {
	a := Attachment{Device: r.newDevice(grant), Limit: r.opts.MaxDevices}
	a.Device.ID, a.Device.Name, a.Device.Guest = cmp.Or(grant.Device, wish.Device), CutName(wish.Name), wish.Guest
	a.Device.SeenAt, a.Device.SeenIP = a.Device.IssuedAt, wish.From
	if a.Limit > 0 {
		r.flushSightingsOf(grant.User)
	}

	var outcome Outcome
	var err error
	why := Reason{Cause: cause, Actor: grant.User}
	if a.Replace = a.Device.ID != ""; a.Replace {
		outcome, err = r.attach(ctx, a, why)
	} else {
		a.Device.ID, outcome, err = r.attachUnderNewID(ctx, a, why)
	}
	switch {
	case outcome == TokenKnown:
		return "", ErrTokenKnown // and no logout: it is someone's live token
	case err != nil && a.Device.Native && wish.Device != "":
		return "", err // and no logout: it would delete the device that the client came back to
	case err != nil:
		r.abandon(a.Device, grant.Access)
		return "", err
	}
	return a.Device.ID, nil
}

func (r *Registry) newDevice(grant Grant) Device {
	d := Device{
		User: grant.User, ID: grant.Device, Native: grant.Device != "",
		Access: grant.Access.Fingerprint(), Refresh: grant.Refresh.Fingerprint(),
		Sealed: r.opts.Keys.Seal(grant.Access), IssuedAt: time.Now(),
	}
	if d.Sealed == nil && !grant.Refresh.IsZero() {
		d.Escrow = escrowKeys(grant.Refresh).Seal(grant.Access)
	}
	return d
}

func escrowKeys(refresh tokens.Token) tokens.Keyring {
	return tokens.Keyring{Current: tokens.KeyFrom(refresh)}
}

func (r *Registry) attach(ctx context.Context, a Attachment, why Reason) (Outcome, error) {
	d := a.Device
	if err := d.validate(); err != nil {
		return "", err
	}
	outcome, evicted, err := r.store.Attach(ctx, a)
	if err != nil {
		return "", err
	}
	r.changed(outcome, d.User, d.ID, why)
	r.revoked(d.User, evicted, unasked(CauseLimit))
	return outcome, nil
}

func (r *Registry) attachUnderNewID(ctx context.Context, a Attachment, why Reason) (id string, outcome Outcome, err error) {
	for outcome = DeviceTaken; outcome == DeviceTaken; {
		a.Device.ID = generateID()
		outcome, err = r.attach(ctx, a, why)
	}
	return a.Device.ID, outcome, err
}

func (d Device) validate() error {
	if d.User == "" || d.ID == "" || d.Access.IsZero() || d.IssuedAt.IsZero() {
		return errors.New("a device needs a user, an ID, an access token and a time of issue")
	}
	if max(len(d.User), len(d.ID), len(d.Name), len(d.Sealed), len(d.Escrow), len(d.SeenIP)) > maxFieldSize {
		return fmt.Errorf("a user ID, device ID or token is longer than %d bytes", maxFieldSize)
	}
	return nil
}

const abandonAttempts = 12

// abandon cleans up after a write that failed. No client holds the token, so it
// is enough to keep trying for a while, in memory.
func (r *Registry) abandon(d Device, token tokens.Token) {
	r.errand(briefly, func(ctx context.Context) {
		loggedOut, unrecorded := false, false
		for range abandonAttempts {
			loggedOut = loggedOut || r.opts.Homeserver.Logout(ctx, token) == nil
			if !unrecorded { // the write may have been applied after all
				_, err := r.revoke(ctx, d.User, []Target{{Device: d.ID, Access: d.Access}}, unasked(CauseLogin))
				unrecorded = err == nil
			}
			if loggedOut && unrecorded || !pause(ctx, logoutRetryDelay) {
				return
			}
		}
	})
}

// Discard logs out a token that no client will see, such as one from a password check.
func (r *Registry) Discard(grant Grant) {
	r.errand(briefly, func(ctx context.Context) { r.discard(ctx, grant) })
}

func (r *Registry) discard(ctx context.Context, grant Grant) {
	fingerprint := grant.Access.Fingerprint()
	if record, err := r.store.Token(ctx, fingerprint); err == nil && record.State != Unseen {
		return // it collides with a login of the same millisecond
	}
	if r.opts.Homeserver.Logout(ctx, grant.Access) == nil {
		return
	}
	_, err := r.store.Bury(context.WithoutCancel(ctx), Tombstone{
		TokenRecord: TokenRecord{State: Revoked, User: grant.User, Device: grant.Device},
		Token:       fingerprint, Sealed: r.opts.Keys.Seal(grant.Access),
	})
	r.warn(ctx, "a token that nobody holds stays valid at the homeserver", err)
}
