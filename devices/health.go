package devices

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"
)

const pingInterval = 2 * time.Second

// health is what the pings have shown of the store.
type health struct {
	mu         sync.Mutex
	identities []string
	down       bool
}

// Ping proves that the store takes writes, and notices if it has been emptied.
func (r *Registry) Ping(ctx context.Context) error {
	identity, err := r.store.Ping(ctx)
	if errors.Is(ctx.Err(), context.Canceled) {
		return err
	}
	r.health.mu.Lock()
	defer r.health.mu.Unlock()
	wasDown := r.health.down
	if r.health.down = err != nil; r.health.down {
		r.opts.Metrics.StoreUp.Set(0)
		if !wasDown {
			r.log.Error("the store takes no writes", zap.Error(err))
		}
		return err
	}
	r.opts.Metrics.StoreUp.Set(1)
	if wasDown {
		r.log.Info("the store is back")
	}
	if !slices.Contains(r.health.identities, identity) {
		if r.health.identities = append(r.health.identities, identity); len(r.health.identities) > 1 {
			r.opts.Metrics.StoreResets.Inc()
			r.log.Error("the store has lost its data: restore a backup or import the homeserver's tokens")
		}
	}
	return nil
}

func (r *Registry) monitorStore(ctx context.Context) error {
	for {
		if err := r.Ping(ctx); errors.Is(err, ErrNewerFormat) {
			return err
		}
		if !pause(ctx, pingInterval) {
			return nil
		}
	}
}

// refuseUnseen is the verdict on a token that is refused only because the store
// has not seen it. From a store that has lost its data that means nothing, and a
// refusal would erase the keys of everyone it forgot.
func (r *Registry) refuseUnseen() error {
	r.health.mu.Lock()
	defer r.health.mu.Unlock()
	if len(r.health.identities) > 1 {
		return StoreError(errors.New("it has lost its data, so it cannot vouch for this token"))
	}
	return &Refusal{}
}
