//go:build chaos

package faults_test

import (
	"math"
	"net/http"
	"slices"
	"testing"
	"time"

	"devicegate/e2e/harness"
	"devicegate/internal/redistest"
)

const crowd = 20_000

func TestAUserWith20000DevicesCanListAndEndThemWhileOthersAreServed(t *testing.T) {
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, store harness.Settings) {
		f := newFleet(t, replicasFor(store), store)
		f.releaseLogouts()
		g := f.gates[0]
		tokens := signInCrowd(t, f)
		t.Logf("a login takes %v for the bot and %v for another user", timeLogin(t, g, "bot"), timeLogin(t, g, f.keepers[0].UserID))

		tr := startTraffic(t, f)
		began := time.Now()
		if listed := len(g.DeviceIDs(t, tokens[0])); listed != crowd+1 {
			t.Errorf("%d devices are listed, want %d", listed, crowd+1)
		}
		listed := time.Now()
		g.Post(t, "r0/logout/all", tokens[0], "{}").Expect(t, http.StatusOK)
		tr.stop()
		t.Logf("listing took %v, logging out %v, and others' slowest request %v", listed.Sub(began), time.Since(listed), tr.history.slowest())

		// The homeserver has ended these tokens too, so refusals alone would prove nothing.
		if ended := g.Metric(t, "devicegate_revocations_total", `cause="logout_all"`); ended != crowd+1 {
			t.Errorf("%v devices were ended, want %d", ended, crowd+1)
		}
		if left := g.DeviceIDs(t, g.Login(t, "bot", password, "NEW").Token); len(left) != 1 {
			t.Errorf("%d devices are left, want only the new one", len(left))
		}
		g.ExpectRefused(t, tokens[0], tokens[crowd-1])
		tr.verify(t) // A stall would have been a 503.
	})
}

// Redis counts the commands inside scripts too, which makes this exact where a
// clock would not be.
func TestALoginCostsTheSameWith20000Devices(t *testing.T) {
	t.Parallel()
	redis := redistest.Start(t)
	f := newFleet(t, 1, storeAt(redis.URL()))
	signInCrowd(t, f)
	redis.Do("CONFIG", "SET", "slowlog-log-slower-than", 0, "slowlog-max-len", 100_000)
	cost := func(user string) (cheapest int) {
		cheapest = math.MaxInt
		for range 20 { // The least leaves the gate's background work out.
			redis.Do("SLOWLOG", "RESET")
			f.gates[0].Login(t, user, password, "")
			cheapest = min(cheapest, int(redis.Do("SLOWLOG", "LEN").(int64)))
		}
		return cheapest
	}
	if bot, other := cost("bot"), cost(f.keepers[0].UserID); bot != other {
		t.Errorf("a login costs %d Redis commands for the bot and %d for another user", bot, other)
	}
}

func signInCrowd(t *testing.T, f *fleet) []string {
	t.Helper()
	f.homeserver.AddUser("bot", password)
	tokens := make([]string, crowd)
	statuses := flood(crowd, 32, func(i int) int {
		response := try(f.gates[i%len(f.gates)].Client, harness.LoginRequest("bot", password, ""))
		tokens[i] = response.Text("access_token")
		return response.Status
	})
	expectStatuses(t, statuses, map[int]int{http.StatusOK: crowd})
	return tokens
}

func timeLogin(t *testing.T, g *harness.Gate, user string) (median time.Duration) {
	t.Helper()
	var times []time.Duration
	for range 51 {
		began := time.Now()
		g.Login(t, user, password, "TIMED")
		times = append(times, time.Since(began))
	}
	slices.Sort(times)
	return times[len(times)/2]
}

func (h history) slowest() (slowest time.Duration) {
	for _, operations := range h {
		for _, o := range operations {
			slowest = max(slowest, o.took())
		}
	}
	return slowest
}
