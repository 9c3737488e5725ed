package devices

import (
	"context"
	"errors"
	"maps"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// Polling, not publish and subscribe: a missed message would leave a revoked
// token waiting, and a missed poll is made up for by the next.
const (
	watchInterval = 200 * time.Millisecond
	watchReaders  = 128
)

// The causes with which a watched context ends.
var (
	ErrTokenEnded   = errors.New("the token ended while its request was waiting")
	ErrShuttingDown = errors.New("devicegate is shutting down")
)

type watches struct {
	mu     sync.Mutex
	all    map[*Watch]struct{}
	closed bool
	// resets counts the password resets that this replica has heard of.
	resets atomic.Uint64
}

// Watch follows the token of one long poll.
type Watch struct {
	registry *Registry
	caller   Caller
	cancel   context.CancelCauseFunc
	// checkedAt is the shard's revision from before the token was last found live.
	checkedAt *string
	// resets is how many password resets the token is known to have outlived.
	resets atomic.Uint64
}

// Watch returns a context for a long poll. It ends when the caller's token does,
// on whichever replica. Stop the watch when the poll is over.
func (r *Registry) Watch(ctx context.Context, caller Caller) (context.Context, *Watch) {
	w := &Watch{registry: r, caller: caller}
	w.resets.Store(r.watches.resets.Load())
	ctx, w.cancel = context.WithCancelCause(ctx)
	r.opts.Metrics.LongPolls.Inc()

	r.watches.mu.Lock()
	defer r.watches.mu.Unlock()
	if r.watches.closed {
		w.cancel(ErrShuttingDown)
	}
	if r.watches.all == nil {
		r.watches.all = map[*Watch]struct{}{}
	}
	r.watches.all[w] = struct{}{}
	return ctx, w
}

// Recheck judges the token again, before the poll's reply is delivered. The
// errors are those of Check.
func (w *Watch) Recheck(ctx context.Context) error {
	if w.inDoubt() {
		if err := w.settleDoubt(ctx); err != nil {
			return err
		}
	}
	_, err := w.registry.Recognise(ctx, w.caller.Token)
	return err
}

// Stop ends the watch and its context.
func (w *Watch) Stop() {
	w.cancel(nil)
	w.registry.opts.Metrics.LongPolls.Dec()
	w.registry.watches.mu.Lock()
	defer w.registry.watches.mu.Unlock()
	delete(w.registry.watches.all, w)
}

func (w *Watch) hasDevice() bool { return w.caller.HasDevice() }

// EndWatches ends every watched context, now and from now on, with ErrShuttingDown.
func (r *Registry) EndWatches() {
	r.watches.mu.Lock()
	defer r.watches.mu.Unlock()
	r.watches.closed = true
	for w := range r.watches.all {
		w.cancel(ErrShuttingDown)
	}
}

// checkWatches reads again the tokens of those shards in which something ended.
// If the store fails, polls stay open; each is checked once more before its reply.
func (r *Registry) checkWatches(ctx context.Context) {
	byShard := r.watches.byShard()
	if len(byShard) == 0 {
		return
	}
	shards := slices.Collect(maps.Keys(byShard))
	revisions, err := r.store.Revisions(ctx, shards)
	if err != nil {
		return
	}
	readers, ctx := errgroup.WithContext(ctx)
	readers.SetLimit(watchReaders)
	for i, shard := range shards {
		revision := revisions[i]
		for _, w := range byShard[shard] {
			if ctx.Err() == nil && (w.checkedAt == nil || *w.checkedAt != revision) {
				readers.Go(func() error { return r.checkWatch(ctx, w, revision) })
			}
		}
	}
	_ = readers.Wait()
}

func (r *Registry) checkWatch(ctx context.Context, w *Watch, revision string) error {
	record, err := r.store.Token(ctx, w.caller.Token.Fingerprint())
	if err != nil {
		return err
	}
	w.checkedAt = &revision
	if record.State.Ended() {
		w.cancel(ErrTokenEnded)
	}
	return nil
}

func (ws *watches) byShard() map[Shard][]*Watch {
	byShard := map[Shard][]*Watch{}
	for _, w := range ws.pick(math.MaxInt, (*Watch).hasDevice) {
		shard := ShardOf(w.caller.User)
		byShard[shard] = append(byShard[shard], w)
	}
	return byShard
}

// pick returns up to limit of the watches that match, in no order.
func (ws *watches) pick(limit int, match func(*Watch) bool) (picked []*Watch) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	for w := range ws.all {
		if len(picked) == limit {
			break
		}
		if match(w) {
			picked = append(picked, w)
		}
	}
	return picked
}
