package operate_test

import (
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"devicegate/e2e/harness"
)

func expectAudited(t *testing.T, sites []site, cause string, want int) {
	t.Helper()
	got := 0
	for _, s := range sites {
		s.Stop(t)
		got += strings.Count(strings.Join(s.auditTrail(), "\n"), " "+cause+" devicegate")
	}
	if got != want {
		t.Errorf("the replicas logged %d revocations for %s, want %d", got, cause, want)
	}
}

func TestIdleDeviceIsRevokedOnceAndOneInUseIsNot(t *testing.T) {
	eachStore(t, func(t *testing.T, store settings) {
		const timeout = 3 * time.Second
		sites := replicas(t, store, settings{"DEVICE_IDLE_TIMEOUT": timeout.String()})
		first, last := sites[0], sites[len(sites)-1]
		// The busy device is the older, so it would be the first to go.
		busy := first.login(t, alice, "BUSY")
		started := time.Now()
		idle := first.login(t, alice, "IDLE")
		harness.Eventually(t, "the idle device is logged out", func() bool {
			last.ExpectLive(t, busy.Token)
			return !first.hs.Alive(idle.Token)
		})
		if early := timeout - time.Since(started); early > 0 {
			t.Errorf("it went %v early", early)
		}
		first.expectDevices(t, alice, "BUSY")
		for _, s := range sites {
			s.ExpectRefused(t, idle.Token)
		}
		if r := first.Post(t, "r0/tokenrefresh", "", object{"refresh_token": idle.RefreshToken}); r.Has("access_token") {
			t.Errorf("a refresh brought the device back: %s", r.Body)
		}
		first.revoke(t, busy)
		expectAudited(t, sites, "idle", 1)
	})
}

func TestCapEndsTheLeastRecentlyUsedDevice(t *testing.T) {
	eachStore(t, func(t *testing.T, store settings) {
		sites := replicas(t, store, settings{"MAX_DEVICES_PER_USER": "2", "LAST_SEEN_INTERVAL": "50ms"})
		first, last := sites[0], sites[len(sites)-1]
		oldest, unused, his := first.login(t, alice, "Z-OLDEST"), first.login(t, alice, "UNUSED"), first.login(t, bob, "HIS")
		loggedIn := time.Now().UnixMilli()
		harness.Eventually(t, "the first replica knows of a later use", func() bool {
			last.ExpectLive(t, oldest.Token)
			return first.device(t, alice, oldest.DeviceID).Int("last_seen_ts") > loggedIn
		})

		first.login(t, alice, "NEW")
		last.expectDevices(t, alice, "Z-OLDEST", "NEW")
		last.ExpectRefused(t, unused.Token)
		last.awaitLoggedOut(t, unused.Token)

		first.login(t, alice, "NEW")
		first.Do(t, harness.LoginRequest(alice, "wrong", "THIRD")).Expect(t, 403)
		last.ExpectLive(t, oldest.Token, his.Token)
		expectAudited(t, sites, "limit", 1)
	})
}

func TestRacingLoginsLeaveExactlyTheCap(t *testing.T) {
	eachStore(t, func(t *testing.T, store settings) {
		const logins, limit = 24, 3
		sites := replicas(t, store, settings{"MAX_DEVICES_PER_USER": "3"})
		replies := make([]harness.Response, logins)
		var racers sync.WaitGroup
		for i := range replies {
			racers.Go(func() {
				replies[i], _ = sites[i%len(sites)].Try(t.Context(), harness.LoginRequest(alice, password, ""))
			})
		}
		racers.Wait()

		s := sites[0]
		kept := s.deviceIDs(t, alice)
		if len(kept) != limit {
			t.Fatalf("got the devices %q, want %d", kept, limit)
		}
		for _, reply := range replies {
			if session := reply.Session(t); slices.Contains(kept, session.DeviceID) {
				s.ExpectLive(t, session.Token)
			} else {
				s.awaitLoggedOut(t, session.Token)
			}
		}
		expectAudited(t, sites, "limit", logins-limit)
	})
}

func TestLoweredCapAppliesAtTheNextLogin(t *testing.T) {
	eachStore(t, func(t *testing.T, store settings) {
		s := newSite(t, store)
		for _, id := range []string{"A", "B", "C"} {
			s.login(t, alice, id)
		}
		s.Restart(t, settings{"MAX_DEVICES_PER_USER": "1"})
		s.ExpectLive(t, s.hs.IssueToken(alice))
		if ids := s.deviceIDs(t, alice); len(ids) != 4 {
			t.Fatalf("got %q, want the three and the adopted one", ids)
		}
		s.login(t, alice, "D")
		s.expectDevices(t, alice, "D")
	})
}
