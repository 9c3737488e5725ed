package boltstore

import (
	"context"
	"time"

	"devicegate/devices"
	"devicegate/tokens"
)

// ClaimLogouts implements devices.Store.
func (s *Store) ClaimLogouts(ctx context.Context, now, retryAt time.Time, limit int) (claimed []devices.Tombstone, err error) {
	// The queue is nearly always empty, and looking costs no fsync.
	if due, err := s.CountLogouts(ctx, now); due == 0 {
		return nil, err
	}
	err = s.update(func(t *txn) {
		for key, value := range t.entries(logoutsBucket, nil, nil) {
			if len(claimed) == limit {
				break
			}
			if reached(value, now) {
				claimed = append(claimed, t.tombstone(tokens.Fingerprint(key)))
			}
		}
		for _, tombstone := range claimed {
			t.queueLogout(tombstone.Token, tombstone.Sealed, retryAt)
		}
	})
	return claimed, err
}

// SettleLogout implements devices.Store.
func (s *Store) SettleLogout(_ context.Context, user string, token tokens.Fingerprint, forget bool) error {
	return s.update(func(t *txn) {
		found := t.token(token)
		if !found.State.Ended() || found.User != user {
			return
		}
		t.check(t.Bucket(logoutsBucket).Delete(token[:]))
		if forget {
			t.forgetToken(token)
			return
		}
		found.Settled = true
		t.putToken(token, found)
	})
}

// CountLogouts implements devices.Store.
func (s *Store) CountLogouts(_ context.Context, dueBy time.Time) (count int, err error) {
	err = s.view(s.metrics.Read, func(t *txn) {
		for _, value := range t.entries(logoutsBucket, nil, nil) {
			if reached(value, dueBy) {
				count++
			}
		}
	})
	return count, err
}

func (t *txn) queueLogout(token tokens.Fingerprint, sealed []byte, due time.Time) {
	t.check(t.Bucket(logoutsBucket).Put(token[:], append(appendTime(nil, due), sealed...)))
}

func (t *txn) tombstone(token tokens.Fingerprint) devices.Tombstone {
	return devices.Tombstone{TokenRecord: t.token(token), Token: token, Sealed: afterTime(t.Bucket(logoutsBucket).Get(token[:]))}
}

// afterTime copies what follows the time at the start of value.
func afterTime(value []byte) []byte { return append([]byte(nil), value[min(len(value), timeSize):]...) }
