package devices

import (
	"context"
	"crypto/rand"
	"errors"
	"time"
)

// A password reset by e-mail ends somebody's tokens without saying whose. New
// requests find that out from the homeserver, but a waiting long poll would be
// given one more batch. So after a reset every waiting poll is in doubt until the
// homeserver has vouched for its token.

var latestReset = Note{Scope: "resets", Key: "latest", TTL: time.Minute, Limit: 1}

// verifyBatch spreads the questions out: anyone with an account can cause a reset.
const verifyBatch = 8

// AnnounceReset tells every replica of a reset, and returns once they have had
// time to look. The reset has happened, so a failure is only logged.
func (r *Registry) AnnounceReset(ctx context.Context) {
	note := latestReset
	note.Value = []byte(rand.Text())
	if _, err := r.store.PutNote(ctx, note, time.Now()); err != nil {
		r.warn(ctx, "waiting long polls were not told of a password reset", err)
		return
	}
	pause(ctx, 2*watchInterval)
}

func (r *Registry) lookForResets() func(context.Context) {
	var seen string
	return func(ctx context.Context) {
		if len(r.watches.pick(1, (*Watch).hasDevice)) == 0 {
			return
		}
		if latest, _ := r.store.Note(ctx, latestReset.Scope, latestReset.Key, time.Now()); latest != nil && string(latest) != seen {
			seen = string(latest)
			r.watches.resets.Add(1)
		}
	}
}

// verifyDoubted cuts the polls that a reset has orphaned, without waiting for their replies.
func (r *Registry) verifyDoubted(ctx context.Context) {
	for _, w := range r.watches.pick(verifyBatch, (*Watch).inDoubt) {
		_ = w.settleDoubt(ctx) // a dead token is revoked, and that cuts its poll
	}
}

func (w *Watch) inDoubt() bool {
	return w.hasDevice() && w.resets.Load() != w.registry.watches.resets.Load()
}

func (w *Watch) settleDoubt(ctx context.Context) error {
	resets := w.registry.watches.resets.Load()
	if _, err := w.registry.Verify(ctx, w.caller); err != nil && !errors.Is(err, ErrCannotAsk) {
		return err
	}
	w.resets.Store(resets)
	return nil
}
