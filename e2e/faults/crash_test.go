//go:build chaos

package faults_test

import (
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"

	"devicegate/e2e/harness"
)

func TestRepliesLostUnderLoadKeepEveryPromise(t *testing.T) {
	t.Parallel()
	b := newCutBench(t, func(f *fleet) *traffic { return startTraffic(t, f) })
	b.loseEveryReply(t)
	b.verify(t, http.StatusServiceUnavailable)
}

func TestAGateKilledAfterAnyRedisWriteLeavesNothingHalfDone(t *testing.T) {
	t.Parallel()
	b := newCutBench(t, func(f *fleet) *traffic { return startTraffic(t, f) })
	for _, v := range writeVerbs {
		b.sweep(t, v, func(*device, string) { b.gate.Kill() })
	}
	b.verify(t, noReply)
}

// The embedded store has no wire to cut. Its transactions lie between the calls
// to the homeserver, so those are the points.
func TestAGateKilledAroundAnyHomeserverWriteLeavesNothingHalfDone(t *testing.T) {
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, store harness.Settings) {
		tr := newTraffic(newFleet(t, 1, store))
		tr.releaseLogouts()
		points := []struct {
			verb verb
			call string
		}{{login, "/login"}, {login, "/logout"}, {deletion, "/login"}, {deletion, "/logout"}, {logout, "/logout"}}
		for i, point := range points {
			for _, applied := range []bool{false, true} {
				d, token := tr.signedInDevice(t, tr.keepers[i])
				killed := killAtCall(tr.fleet, point.call, applied)
				tr.perform(tr.gates[0].Client, point.verb, d, tokenFor(point.verb, token))
				harness.Eventually(t, "the gate calls "+point.call, killed)
				tr.gates[0].Restart(t)
				tr.expectRetryEnds(t, tr.gates[0], point.verb, d, token)
				awaitLogouts(t, tr.homeserver, token)
			}
		}
		tr.verify(t, noReply)
	})
}

// killAtCall kills the first gate in its next POST to path, before or after the
// homeserver has acted on it.
func killAtCall(f *fleet, path string, applied bool) (killed func() bool) {
	var done atomic.Bool
	var once sync.Once
	f.spoil(func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if !isPostTo(r, path) || done.Load() {
				next.ServeHTTP(w, r)
				return
			}
			if applied {
				next.ServeHTTP(httptest.NewRecorder(), r)
			}
			once.Do(func() { f.gates[0].Kill(); done.Store(true) })
			panic(http.ErrAbortHandler)
		})
	})
	return done.Load
}

func TestTheEmbeddedStoreSurvivesKillsInMidWrite(t *testing.T) {
	t.Parallel()
	tr := startTraffic(t, newFleet(t, 1, harness.Embedded(t)))
	for range 25 {
		tr.gates[0].Restart(t)
		tr.awaitAnswers(t, 200)
	}
	tr.verify(t, noReply)
}
