package devices

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"devicegate/tokens"
)

// A revoked token is logged out at the homeserver too, so that it stays dead if
// the store is lost or devicegate is removed.
const (
	logoutPollInterval = 2 * time.Second
	// logoutSpacing gathers a burst of revocations into one look at the queue.
	logoutSpacing    = 100 * time.Millisecond
	logoutRetryDelay = 5 * time.Second
	logoutBatch      = 128
	logoutWorkers    = 8
	maxPresented     = 256
)

func (r *Registry) logoutQueued() {
	select {
	case r.wakeLogouts <- struct{}{}:
	default:
	}
}

func (r *Registry) runLogoutQueue(ctx context.Context) {
	for pause(ctx, logoutSpacing) {
		r.drainLogouts(ctx)
		select {
		case <-ctx.Done():
		case <-r.wakeLogouts:
		case <-time.After(logoutPollInterval):
		}
	}
}

// drainLogouts leaves the store's failures for the pings to report.
func (r *Registry) drainLogouts(ctx context.Context) {
	for failed := false; ; {
		now := time.Now()
		retryAt := now.Add(logoutRetryDelay)
		depth, err := r.store.CountLogouts(ctx, retryAt)
		if err != nil {
			return
		}
		if r.opts.Metrics.LogoutQueueDepth.Set(float64(depth)); depth == 0 || failed {
			return
		}
		claimed, err := r.store.ClaimLogouts(ctx, now, retryAt, logoutBatch)
		if err != nil || len(claimed) == 0 {
			return
		}
		err = r.retireAll(ctx, claimed)
		r.warn(ctx, "a queued logout failed and will be tried again", err)
		failed = err != nil
	}
}

func (r *Registry) retireAll(ctx context.Context, claimed []Tombstone) error {
	var workers errgroup.Group
	workers.SetLimit(logoutWorkers)
	var failures atomic.Int32
	var unopened int
	for _, t := range claimed {
		token, err := r.opts.Keys.Open(t.Sealed, t.Token)
		if err != nil {
			unopened++
			continue
		}
		if failures.Load() >= logoutWorkers { // the homeserver is away
			break
		}
		workers.Go(func() error {
			err := r.retire(ctx, token, t.TokenRecord)
			if err != nil {
				failures.Add(1)
			}
			return err
		})
	}
	if unopened > 0 {
		r.log.Warn("queued logouts are sealed under another key: add it to DEVICEGATE_OLD_SEAL_KEYS", zap.Int("count", unopened))
	}
	return workers.Wait()
}

type presentedToken struct {
	token  tokens.Token
	record TokenRecord
}

// logOutPresented takes the chance to log out an ended token that has just shown
// up. With no seal key that is the only time we have its text.
func (r *Registry) logOutPresented(token tokens.Token, record TokenRecord) {
	if !record.State.Ended() || record.Settled || record.State == Rotated && r.opts.Keys.CanSeal() {
		return
	}
	select {
	case r.presented <- presentedToken{token, record}:
	default:
	}
}

func (r *Registry) runPresentedLogouts(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case p := <-r.presented:
			if err := r.retire(ctx, p.token, p.record); err != nil {
				r.log.Debug("a revoked token was not logged out", zap.Error(err))
			}
		}
	}
}

// retire does at the homeserver what can safely be done about an ended token.
func (r *Registry) retire(ctx context.Context, token tokens.Token, record TokenRecord) error {
	who, err := r.opts.Homeserver.Identify(ctx, token)
	if err != nil && !errors.Is(err, ErrCannotAsk) {
		return err
	}
	denied := err == nil && who.Owner == Nobody
	forget := denied && who.HasDevices && record.State == Rotated
	switch {
	case forget || denied && !who.Soft || who.Owner == Appservice:
		err = nil
	case who.HasDevices:
		err = r.logOutUnlessInUse(ctx, token, record.User, cmp.Or(who.Device, record.Device))
	default:
		err = r.opts.Homeserver.Logout(ctx, token)
	}
	if err != nil {
		return err
	}
	return r.store.SettleLogout(ctx, record.User, token.Fingerprint(), forget)
}

// logOutUnlessInUse is for a homeserver with devices, where a logout deletes the
// token's device with all its tokens and keys. If a newer token is on that
// device, the old one is left valid there, and refused here for good.
func (r *Registry) logOutUnlessInUse(ctx context.Context, token tokens.Token, user, id string) error {
	unlock, err := r.lockDevice(ctx, id)
	if err != nil {
		return err
	}
	defer unlock()
	if _, err := r.store.Device(ctx, user, id); !errors.Is(err, ErrNoDevice) {
		return err
	}
	return r.opts.Homeserver.Logout(ctx, token)
}
