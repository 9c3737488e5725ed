package devices

import (
	"context"
	"slices"
	"time"
)

const (
	// revokeBatch bounds one atomic write, so that no user stalls the store.
	revokeBatch    = 200
	logoutPatience = time.Second
)

// Revoke ends the named devices and returns those that existed.
func (r *Registry) Revoke(ctx context.Context, user string, ids []string, why Reason) ([]string, error) {
	var targets []Target
	for _, id := range ids {
		if len(id) <= maxFieldSize {
			targets = append(targets, Target{Device: id})
		}
	}
	return r.revoke(ctx, user, targets, why)
}

// RevokeAll ends all of the user's devices but the one named spared, if any.
func (r *Registry) RevokeAll(ctx context.Context, user, spared string, why Reason) ([]string, error) {
	all, err := r.store.Devices(ctx, user)
	if err != nil {
		return nil, err
	}
	var targets []Target
	for _, d := range all {
		if d.ID != spared {
			targets = append(targets, Target{Device: d.ID})
		}
	}
	// The actor goes last, so that it can try again after a failure half way.
	if at := slices.Index(targets, Target{Device: why.ActorDevice}); at >= 0 {
		targets[at], targets[len(targets)-1] = targets[len(targets)-1], targets[at]
	}
	return r.revoke(ctx, user, targets, why)
}

// Logout ends the caller's device, whether or not the homeserver plays along.
func (r *Registry) Logout(ctx context.Context, caller Caller) error {
	why, fingerprint := caller.Because(CauseLogout), caller.Token.Fingerprint()
	// By token, so that a login that has just taken the device over is spared.
	ended, err := r.revoke(ctx, caller.User, []Target{{Device: caller.Device, Access: fingerprint}}, why)
	if err != nil {
		return err
	}
	if len(ended) == 0 {
		record, err := r.store.Token(ctx, fingerprint)
		if record.State == Rotated { // a refresh, though, must not outrun a logout
			_, err = r.Revoke(ctx, caller.User, []string{caller.Device}, why)
		}
		return err
	}
	r.errand(logoutPatience, func(ctx context.Context) {
		record := TokenRecord{State: Revoked, User: caller.User, Device: caller.Device}
		r.warn(ctx, "the homeserver did not confirm a logout", r.retire(ctx, caller.Token, record))
	})
	return nil
}

func (r *Registry) revoke(ctx context.Context, user string, targets []Target, why Reason) (all []string, err error) {
	// A client that hangs up must not leave a write unaudited.
	ctx = context.WithoutCancel(ctx)
	for batch := range slices.Chunk(targets, revokeBatch) {
		ended, err := r.store.Revoke(ctx, user, batch)
		if err != nil {
			return all, err
		}
		r.revoked(user, ended, why)
		all = append(all, ended...)
	}
	return all, nil
}
