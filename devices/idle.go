package devices

import (
	"context"
	"crypto/rand"
	"time"
)

func (r *Registry) idleSweepInterval() time.Duration {
	return min(max(r.opts.IdleTimeout/10, 100*time.Millisecond), time.Hour)
}

func (r *Registry) expireIdle(ctx context.Context) {
	// One replica a round is enough, though more would do no harm.
	turn := Note{Scope: "idle sweep", Key: rand.Text(), Value: present, TTL: r.idleSweepInterval(), Limit: 1}
	if ours, _ := r.store.PutNote(ctx, turn, time.Now()); !ours {
		return
	}
	r.flushAllSightings(ctx)
	// Other replicas may be holding sightings that are one flush old.
	idleSince := time.Now().Add(-r.opts.IdleTimeout - r.opts.LastSeenInterval)
	r.warn(ctx, "idle devices were not all expired", r.store.ScanDevices(ctx, func(d Device) (err error) {
		if d.ActiveAt().Before(idleSince) {
			_, err = r.revoke(ctx, d.User, []Target{{Device: d.ID, IdleSince: idleSince}}, unasked(CauseIdle))
		}
		return err
	}))
}
