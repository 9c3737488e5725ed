package devices

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"
)

// Devices returns the user's devices, ordered by ID.
func (r *Registry) Devices(ctx context.Context, user string) ([]Device, error) {
	r.flushSightingsOf(user)
	all, err := r.store.Devices(ctx, user)
	slices.SortFunc(all, func(a, b Device) int { return strings.Compare(a.ID, b.ID) })
	return all, err
}

// Device returns one device, or ErrNoDevice. Its last-seen data may lag.
func (r *Registry) Device(ctx context.Context, user, id string) (Device, error) {
	if len(id) > maxFieldSize {
		return Device{}, ErrNoDevice
	}
	return r.store.Device(ctx, user, id)
}

// DeviceToShow is Device with this replica's latest sightings, which costs a write.
func (r *Registry) DeviceToShow(ctx context.Context, user, id string) (Device, error) {
	r.flushSightingsOf(user)
	return r.Device(ctx, user, id)
}

// Rename sets a device's display name, or returns ErrNoDevice.
func (r *Registry) Rename(ctx context.Context, user, id, name string, why Reason) error {
	if len(id) > maxFieldSize {
		return ErrNoDevice
	}
	if err := r.store.Rename(ctx, user, id, CutName(name)); err != nil {
		return err
	}
	r.audit.line("device renamed", user, id, why)
	return nil
}

const (
	reconcileBatch  = 32
	reconcileBudget = 10 * time.Second
)

// Reconcile is Devices, after ending those whose tokens the homeserver no longer
// accepts. It can ask only about sealed tokens, and gives up quietly.
//
// What kills tokens behind our back, a password reset, kills all that exist at
// that moment. So it asks oldest first and stops at a batch with no dead one,
// which keeps the list cheap for a user with thousands of devices.
func (r *Registry) Reconcile(ctx context.Context, user string) ([]Device, error) {
	all, err := r.Devices(ctx, user)
	if err != nil {
		return nil, err
	}
	sealed := slices.DeleteFunc(slices.Clone(all), func(d Device) bool { return d.Sealed == nil })
	slices.SortFunc(sealed, func(a, b Device) int { return a.IssuedAt.Compare(b.IssuedAt) })

	asking, cancel := context.WithTimeout(ctx, reconcileBudget)
	defer cancel()
	gone := map[string]bool{}
	for batch := range slices.Chunk(sealed, reconcileBatch) {
		dead := r.findDead(asking, batch)
		if len(dead) == 0 {
			break
		}
		ended, err := r.revoke(ctx, user, dead, unasked(CauseHomeserver))
		if err != nil {
			return nil, err
		}
		for _, id := range ended {
			gone[id] = true
		}
	}
	return slices.DeleteFunc(all, func(d Device) bool { return gone[d.ID] }), nil
}

func (r *Registry) findDead(ctx context.Context, candidates []Device) []Target {
	dead := make([]Target, len(candidates))
	var asking sync.WaitGroup
	for i, d := range candidates {
		asking.Go(func() {
			token, err := r.opts.Keys.Open(d.Sealed, d.Access)
			if err != nil {
				return
			}
			if who, err := r.opts.Homeserver.Identify(ctx, token); err == nil && who.Dead() {
				dead[i] = Target{Device: d.ID, Access: d.Access}
			}
		})
	}
	asking.Wait()
	return slices.DeleteFunc(dead, func(t Target) bool { return t.Device == "" })
}
