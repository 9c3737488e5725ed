package devices

import (
	"context"
	"errors"
)

// Import adopts tokens from the homeserver's own table, without asking it. It
// may be repeated, and never revives a token. A dry run only counts.
func (r *Registry) Import(ctx context.Context, grants []Grant, dryRun bool) (Tally, error) {
	jobs := r.newBulk(ctx)
	for _, grant := range grants {
		if err := jobs.start(func(ctx context.Context) (Tally, error) { return r.importOne(ctx, grant, dryRun) }); err != nil {
			return jobs.finish(err)
		}
	}
	return jobs.finish(nil)
}

func (r *Registry) importOne(ctx context.Context, grant Grant, dryRun bool) (Tally, error) {
	record, err := r.store.Token(ctx, grant.Access.Fingerprint())
	switch {
	case err != nil || record.State != Unseen:
		return tallyOfKnown(record), err
	case dryRun:
		return Tally{Written: 1}, nil
	}
	outcome, err := r.adopt(ctx, grant, ByAdmin(CauseImport))
	if _, superseded := errors.AsType[*Refusal](err); superseded {
		return Tally{Revoked: 1}, nil
	}
	if outcome == TokenKnown {
		return Tally{Present: 1}, nil
	}
	return Tally{Written: 1}, err
}

func tallyOfKnown(record TokenRecord) Tally {
	if record.State.Ended() {
		return Tally{Revoked: 1}
	}
	return Tally{Present: 1}
}
