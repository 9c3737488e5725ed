package devices

import (
	"cmp"
	"context"
	"errors"
	"io"

	"devicegate/tokens"
)

// Restore merges a backup into the store. It may be repeated. A revocation on
// either side wins, and of two tokens on one device, the later.
func (r *Registry) Restore(ctx context.Context, backup io.Reader) (Tally, error) {
	jobs, atDevices := r.newBulk(ctx), true
	return jobs.finish(readBackup(backup, func(line backupLine) error {
		if line.Device != nil {
			return jobs.start(func(ctx context.Context) (Tally, error) { return r.restoreDevice(ctx, *line.Device) })
		}
		if atDevices {
			// Burying a token ends its device, unless that has its newer token by then.
			jobs.running.Wait()
			atDevices = false
		}
		return jobs.start(func(ctx context.Context) (Tally, error) { return r.restoreTombstone(ctx, line.Ended.tombstone()) })
	}))
}

func (r *Registry) restoreDevice(ctx context.Context, d Device) (Tally, error) {
	tally := Tally{Written: 1}
	d.Sealed = r.underCurrentKey(d.Sealed, d.Access, &tally)
	outcome, err := r.attach(ctx, Attachment{Device: d}, ByAdmin(CauseImport))
	if outcome == DeviceTaken {
		outcome, err = r.restoreOverHolder(ctx, d)
	}
	if outcome != TokenKnown || err != nil {
		return tally, err
	}
	record, err := r.store.Token(ctx, d.Access)
	if err != nil || record.State != Unseen {
		return tallyOfKnown(record), err
	}
	if replayed, err := r.replayRefresh(ctx, d); !replayed {
		return Tally{Revoked: 1}, err
	}
	return tally, nil
}

// replayRefresh is for a device that is one refresh ahead in the backup, and so
// shares a refresh token with its older self in the store.
func (r *Registry) replayRefresh(ctx context.Context, d Device) (bool, error) {
	holder, err := r.store.Device(ctx, d.User, d.ID)
	if errors.Is(err, ErrNoDevice) || holder.IssuedAt.After(d.IssuedAt) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	outcome, err := r.store.Rotate(ctx, Rotation{Next: d, Spent: cmp.Or(d.SpentRefresh, d.Refresh)})
	r.changed(outcome, d.User, d.ID, ByAdmin(CauseImport))
	return outcome == Replaced, err
}

func (r *Registry) restoreOverHolder(ctx context.Context, d Device) (Outcome, error) {
	holder, err := r.store.Device(ctx, d.User, d.ID)
	if err != nil && !errors.Is(err, ErrNoDevice) {
		return "", err
	}
	if holder.IssuedAt.Before(d.IssuedAt) {
		return r.attach(ctx, Attachment{Device: d, Replace: true}, ByAdmin(CauseImport))
	}
	// The device has logged in again since the backup, which ended these tokens.
	for _, token := range []tokens.Fingerprint{d.Access, d.Refresh, d.SpentRefresh} {
		t := Tombstone{TokenRecord: TokenRecord{State: Revoked, User: d.User, Device: d.ID, Settled: token != d.Access}, Token: token}
		if token == d.Access {
			t.Sealed = d.Sealed
		}
		if !token.IsZero() && err == nil {
			err = r.bury(ctx, t)
		}
	}
	return TokenKnown, err
}

func (r *Registry) restoreTombstone(ctx context.Context, t Tombstone) (Tally, error) {
	if record, err := r.store.Token(ctx, t.Token); err != nil || record.State.Ended() {
		return Tally{Present: 1}, err
	}
	tally := Tally{Written: 1}
	t.Sealed = r.underCurrentKey(t.Sealed, t.Token, &tally)
	return tally, r.bury(ctx, t)
}

func (r *Registry) bury(ctx context.Context, t Tombstone) error {
	ended, err := r.store.Bury(ctx, t)
	if ended != "" && err == nil {
		r.revoked(t.User, []string{ended}, ByAdmin(CauseImport))
	}
	return err
}

// underCurrentKey keeps what it cannot open: the key may be supplied later.
func (r *Registry) underCurrentKey(sealed []byte, fingerprint tokens.Fingerprint, tally *Tally) []byte {
	if len(sealed) == 0 {
		return nil
	}
	token, err := r.opts.Keys.Open(sealed, fingerprint)
	if err != nil {
		tally.Unreadable++
		return sealed
	}
	return r.opts.Keys.Seal(token)
}
