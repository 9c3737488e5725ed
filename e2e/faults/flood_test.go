//go:build chaos

package faults_test

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"devicegate/e2e/harness"
	"devicegate/internal/redistest"
)

// eachMeasuredStore is harness.EachStore with a way to read the store's size in bytes.
func eachMeasuredStore(t *testing.T, test func(t *testing.T, store harness.Settings, size func() int64)) {
	t.Run("embedded", func(t *testing.T) {
		t.Parallel()
		store := harness.Embedded(t)
		test(t, store, func() int64 {
			file, err := os.Stat(filepath.Join(store["DATA_DIR"], "devicegate.db"))
			must(t, err)
			return file.Size()
		})
	})
	t.Run("redis", func(t *testing.T) {
		t.Parallel()
		redis := redistest.Start(t)
		test(t, storeAt(redis.URL()), func() int64 {
			const sumOfKeys = `local sum = 0
				for _, key in ipairs(redis.call('KEYS', '*')) do sum = sum + redis.call('MEMORY', 'USAGE', key) end
				return sum`
			return redis.Do("EVAL", sumOfKeys, 0).(int64)
		})
	})
}

func TestAFloodOfRandomTokensGrowsNeitherMemoryNorTheStore(t *testing.T) {
	t.Parallel()
	eachMeasuredStore(t, func(t *testing.T, store harness.Settings, size func() int64) {
		f := newFleet(t, 1, store)
		g := f.gates[0]
		memoryAfter := func(count int) float64 {
			statuses := flood(count, 16, func(int) int { return try(g.Client, useRequest(strings.Repeat(rand.Text(), 40))).Status })
			expectStatuses(t, statuses, map[int]int{http.StatusUnauthorized: count})
			t.Logf("resident: %.0f MiB", g.Metric(t, "process_resident_memory_bytes")/mebibyte)
			// The live heap, worked back from the collector's target, has no garbage in it.
			return g.Metric(t, "go_memstats_next_gc_bytes") / (1 + g.Metric(t, "go_gc_gogc_percent")/100) / mebibyte
		}
		stored := size()
		// The first wave is enough to fill the memory of 10,000 tokens.
		full, later := memoryAfter(15_000), memoryAfter(30_000)
		t.Logf("live heap: %.1f MiB, then %.1f; store: %d bytes, then %d", full, later, stored, size())
		if later > 1.5*full || size() > stored+128<<10 {
			t.Error("the flood left something behind")
		}
		g.ExpectLive(t, f.keepers[0].Token, f.homeserver.IssueToken(f.keepers[0].UserID))
	})
}

func TestAbandonedRegistrationsStopGrowingTheStoreAtTheLimit(t *testing.T) {
	t.Parallel()
	const limit, beyond = 10_000, 3000
	eachMeasuredStore(t, func(t *testing.T, store harness.Settings, size func() int64) {
		f := newFleet(t, 1, store)
		g := f.gates[0]
		begin := func(i int) harness.Response {
			return try(g.Client, harness.Request{Method: http.MethodPost, Target: "r0/register", Body: harness.Object{
				"username": fmt.Sprint("newcomer", i), "password": password, "device_id": "FIRST",
				"initial_device_display_name": strings.Repeat("n", 1000),
			}})
		}
		abandon := func(i int) int { return begin(i).Status }
		session := begin(-1).Expect(t, http.StatusUnauthorized).Text("session")
		expectStatuses(t, flood(limit-1, 32, abandon), map[int]int{http.StatusUnauthorized: limit - 1})

		full := size()
		expectStatuses(t, flood(beyond, 32, abandon), map[int]int{http.StatusTooManyRequests: beyond})
		t.Logf("store: %d bytes at the limit, %d beyond it", full, size())
		if size() > full+full/10 {
			t.Error("refused registrations grew the store")
		}

		finish := harness.Object{"auth": harness.Object{"type": "m.login.dummy", "session": session}}
		if on := g.Post(t, "r0/register", "", finish).Session(t).DeviceID; on != "FIRST" {
			t.Errorf("a registration begun before the flood ended on device %q", on)
		}
		g.Login(t, f.keepers[0].UserID, password, "")
	})
}
