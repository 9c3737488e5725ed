package redisstore

import (
	"context"
	"time"

	"devicegate/devices"
)

// PutNote implements devices.Store.
func (s *Store) PutNote(ctx context.Context, n devices.Note, now time.Time) (bool, error) {
	value, err := s.runOnNotes(ctx, n.Scope, "put", n.Key, now.UnixMilli(), n.Value, now.Add(n.TTL).UnixMilli(), n.TTL.Milliseconds(), n.Limit)
	return value != nil, err
}

// Note implements devices.Store.
func (s *Store) Note(ctx context.Context, scope, key string, now time.Time) ([]byte, error) {
	return s.runOnNotes(ctx, scope, "get", key, now.UnixMilli())
}

// TakeNote implements devices.Store.
func (s *Store) TakeNote(ctx context.Context, scope, key string, now time.Time) (bool, error) {
	value, err := s.runOnNotes(ctx, scope, "take", key, now.UnixMilli())
	return value != nil, err
}

func (s *Store) runOnNotes(ctx context.Context, scope string, args ...any) (value []byte, err error) {
	err = s.write(ctx, func(ctx context.Context) error {
		reply, err := notesScript.Run(ctx, s.client, s.keys.notes(scope), args...).Text()
		value = append(value, reply...)
		return err
	})
	return value, err
}
