package redisstore

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/redis/go-redis/v9"
)

// Warnings names the settings under which Redis can lose revocations. A managed
// Redis that will not show its settings gets none.
func (s *Store) Warnings(ctx context.Context) []string {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	if s.cluster == nil {
		return warningsOf(ctx, s.client)
	}
	var mu sync.Mutex
	var all []string
	_ = s.cluster.ForEachMaster(ctx, func(ctx context.Context, master *redis.Client) error {
		found := warningsOf(ctx, master)
		mu.Lock()
		defer mu.Unlock()
		all = append(all, found...)
		return nil
	})
	slices.Sort(all)
	return slices.Compact(all)
}

func warningsOf(ctx context.Context, node redis.Cmdable) (warnings []string) {
	// INFO, because it is often allowed where CONFIG is not.
	policy := node.InfoMap(ctx, "memory").Item("Memory", "maxmemory_policy")
	if policy != "" && policy != "noeviction" {
		warnings = append(warnings, fmt.Sprintf(
			"Redis may evict keys, and revocations with them (maxmemory-policy is %s): set it to noeviction", policy))
	}
	if node.InfoMap(ctx, "persistence").Item("Persistence", "aof_enabled") != "0" {
		return warnings
	}
	if snapshots, shown := node.ConfigGet(ctx, "save").Val()["save"]; shown && snapshots == "" {
		return append(warnings, "Redis keeps nothing on disk, so a restart forgets every device and revocation: set appendonly yes")
	}
	return append(warnings, "Redis has no append-only file, so a crash forgets the revocations since its last snapshot: set appendonly yes")
}
