package devices

import (
	"context"
	"sync"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"devicegate/internal/metrics"
	"devicegate/tokens"
)

// Policy says what happens to a token that the store has never seen.
type Policy string

// The policies. docs/security.md says what each gives up.
const (
	Adopt  Policy = "adopt"
	Reject Policy = "reject"
	Pass   Policy = "pass"
)

// Options configures a Registry.
type Options struct {
	Store      Store
	Homeserver Homeserver
	Keys       tokens.Keyring
	Log        *zap.Logger
	Metrics    *metrics.Metrics

	UnknownTokens    Policy
	LastSeenInterval time.Duration
	// IdleTimeout and MaxDevices are off when zero.
	IdleTimeout time.Duration
	MaxDevices  int
	// BulkWorkers is how many writes an import, restore or reseal has in flight.
	BulkWorkers int
}

// Registry applies the rules of devices to a Store. Any number of them may
// share one. Its methods are safe for concurrent use.
type Registry struct {
	opts  Options
	store Store
	log   *zap.Logger

	audit     auditor
	health    health
	strangers *strangers
	sightings sightings
	watches   watches

	wakeLogouts chan struct{}
	presented   chan presentedToken

	// lifetime and errands are for work that outlives its request.
	lifetime context.Context
	end      context.CancelFunc
	errands  sync.WaitGroup
}

// NewRegistry returns a Registry, which the caller must Close. One that serves
// requests must also Run.
func NewRegistry(opts Options) *Registry {
	if opts.IdleTimeout > 0 {
		// Otherwise a device in use could look idle to another replica.
		opts.LastSeenInterval = min(opts.LastSeenInterval, max(opts.IdleTimeout/4, time.Millisecond))
	}
	r := &Registry{
		opts: opts, store: opts.Store, log: opts.Log,
		audit:       newAuditor(opts.Log, opts.Metrics),
		strangers:   newStrangers(),
		wakeLogouts: make(chan struct{}, 1),
		presented:   make(chan presentedToken, maxPresented),
	}
	r.lifetime, r.end = context.WithCancel(context.Background())
	return r
}

// Run does the background work until ctx ends. It fails only if the store turns
// out to have a newer format.
func (r *Registry) Run(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	start := func(work func(context.Context)) { group.Go(func() error { work(ctx); return nil }) }
	group.Go(func() error { return r.monitorStore(ctx) })
	start(r.runLogoutQueue)
	start(r.runPresentedLogouts)
	start(every(watchInterval, r.checkWatches))
	start(every(watchInterval, r.lookForResets()))
	start(every(watchInterval, r.verifyDoubted))
	start(every(r.opts.LastSeenInterval, r.flushAllSightings))
	if r.opts.IdleTimeout > 0 {
		start(every(r.idleSweepInterval(), r.expireIdle))
	}
	return group.Wait()
}

// Close writes the last sightings and stops what requests left running. It does
// not close the store.
func (r *Registry) Close(ctx context.Context) {
	r.flushAllSightings(ctx)
	r.end()
	r.errands.Wait()
}

// briefly is the patience for an errand that the reply does not depend on. Two
// of them and a store time-out still fit in two seconds.
const briefly = 200 * time.Millisecond

// errand starts work that must go on after its request, and gives it a moment
// to finish first.
func (r *Registry) errand(patience time.Duration, work func(context.Context)) {
	waiting, done := context.WithTimeout(context.Background(), patience)
	r.errands.Go(func() {
		defer done()
		work(r.lifetime)
	})
	<-waiting.Done()
}

func every(interval time.Duration, work func(context.Context)) func(context.Context) {
	return func(ctx context.Context) {
		for pause(ctx, interval) {
			work(ctx)
		}
	}
}

// pause sleeps, and reports whether ctx is still alive.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

// warn logs a failure of background work, unless we are shutting down.
func (r *Registry) warn(ctx context.Context, message string, err error) {
	if err != nil && ctx.Err() == nil {
		r.log.Warn(message, zap.Error(err))
	}
}
