package devices

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"
)

// sightings holds each device's latest use until the next flush.
type sightings struct {
	mu     sync.Mutex
	byUser map[string]map[string]Sighting
}

// Saw notes that the caller's device was used. It does not touch the store.
func (r *Registry) Saw(caller Caller, ip string, at time.Time) {
	r.sightings.add(Sighting{User: caller.User, Device: caller.Device, Access: caller.Token.Fingerprint(), At: at, IP: ip})
}

func (s *sightings) add(seen Sighting) {
	s.mu.Lock()
	defer s.mu.Unlock()
	byDevice := s.byUser[seen.User]
	if byDevice == nil {
		if s.byUser == nil {
			s.byUser = map[string]map[string]Sighting{}
		}
		byDevice = map[string]Sighting{}
		s.byUser[seen.User] = byDevice
	}
	if !seen.At.Before(byDevice[seen.Device].At) {
		byDevice[seen.Device] = seen
	}
}

func (r *Registry) flushAllSightings(ctx context.Context) {
	r.sightings.mu.Lock()
	byUser := r.sightings.byUser
	r.sightings.byUser = nil
	r.sightings.mu.Unlock()

	var all []Sighting
	for _, byDevice := range byUser {
		all = slices.AppendSeq(all, maps.Values(byDevice))
	}
	r.warn(ctx, "last-seen times were not saved", r.flush(ctx, all))
}

// flushSightingsOf comes before a read that should show them.
func (r *Registry) flushSightingsOf(user string) {
	r.sightings.mu.Lock()
	byDevice := r.sightings.byUser[user]
	delete(r.sightings.byUser, user)
	r.sightings.mu.Unlock()

	if len(byDevice) > 0 {
		r.errand(briefly, func(ctx context.Context) { _ = r.flush(ctx, slices.Collect(maps.Values(byDevice))) })
	}
}

// flush keeps the sightings for next time if it fails.
func (r *Registry) flush(ctx context.Context, all []Sighting) error {
	err := r.store.Touch(ctx, all)
	if err != nil {
		for _, seen := range all {
			r.sightings.add(seen)
		}
	}
	return err
}
