package devices

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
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
	all    map[*watch]struct{}
	closed bool
}

type watch struct {
	caller Caller
	cancel context.CancelCauseFunc
	// checkedAt is the shard's revision from before the token was last found live.
	checkedAt *string
}

// Watch returns a context for a long poll. It ends when the caller's token does,
// on whichever replica. Call stop when the poll is over.
func (r *Registry) Watch(ctx context.Context, caller Caller) (_ context.Context, stop func()) {
	w := &watch{caller: caller}
	ctx, w.cancel = context.WithCancelCause(ctx)
	r.opts.Metrics.LongPolls.Inc()

	r.watches.mu.Lock()
	defer r.watches.mu.Unlock()
	if r.watches.closed {
		w.cancel(ErrShuttingDown)
	}
	if r.watches.all == nil {
		r.watches.all = map[*watch]struct{}{}
	}
	r.watches.all[w] = struct{}{}
	return ctx, func() {
		w.cancel(nil)
		r.opts.Metrics.LongPolls.Dec()
		r.watches.mu.Lock()
		defer r.watches.mu.Unlock()
		delete(r.watches.all, w)
	}
}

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

func (r *Registry) checkWatch(ctx context.Context, w *watch, revision string) error {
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

func (ws *watches) byShard() map[Shard][]*watch {
	ws.mu.Lock()
	all := slices.Collect(maps.Keys(ws.all))
	ws.mu.Unlock()

	byShard := map[Shard][]*watch{}
	for _, w := range all {
		if w.caller.HasDevice() {
			shard := ShardOf(w.caller.User)
			byShard[shard] = append(byShard[shard], w)
		}
	}
	return byShard
}
