package blackbox

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"devicegate/e2e/harness"
)

func forwardedFor(values ...string) http.Header { return http.Header{"X-Forwarded-For": values} }

// expectAddress checks both what the homeserver, which believes the leftmost entry, is told and what the device shows.
func (s *site) expectAddress(t *testing.T, header http.Header, want string) {
	t.Helper()
	login := loginRequest(alice, "")
	login.Header = header
	var session harness.Session
	for _, seen := range s.forwarded(func() {
		session = s.Do(t, login).Session(t)
		s.Do(t, request{Target: "r0/sync", Token: session.Token, Header: header}).Expect(t, http.StatusOK)
	}) {
		leftmost, _, _ := strings.Cut(seen.Header.Get("X-Forwarded-For"), ",")
		expectEqual(t, fmt.Sprint("the address for ", header, " at ", seen.Path()), leftmost, want)
	}
	expectEqual(t, "last_seen_ip", s.device(t, s.login(t, alice, "").Token, session.DeviceID).Text("last_seen_ip"), want)
}

func TestForwardedAddressIsIgnoredFromAnUntrustedPeer(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		s.expectAddress(t, nil, "127.0.0.1")
		s.expectAddress(t, forwardedFor("203.0.113.9"), "127.0.0.1")

		seen := s.seenUpstream(t, request{Target: "versions", Header: http.Header{"X-Real-Ip": {"203.0.113.9"}, "Forwarded": {"for=203.0.113.9"}}})
		expectEqual(t, "a claimed address in another header", strings.Contains(fmt.Sprint(seen.Header), "203.0.113.9"), false)
	}, settings{"TRUSTED_PROXIES": "10.0.0.0/8"})
}

func TestForwardedAddressIsBelievedOnlyAsFarAsTheTrustedProxiesGo(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		s.expectAddress(t, nil, "127.0.0.1")
		s.expectAddress(t, forwardedFor("203.0.113.9"), "203.0.113.9")
		s.expectAddress(t, forwardedFor("198.51.100.1, 203.0.113.9, 10.1.2.3"), "203.0.113.9")
		s.expectAddress(t, forwardedFor("198.51.100.1", "2001:db8::9", "10.1.2.3"), "2001:db8::9")
		s.expectAddress(t, forwardedFor("<script>"), "127.0.0.1")
	}, settings{"TRUSTED_PROXIES": "127.0.0.0/8,10.0.0.0/8"})
}

func TestLastSeenFollowsUse(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		phone, laptop := s.login(t, alice, "PHONE"), s.login(t, alice, "LAPTOP")
		before := time.Now().Truncate(time.Second).UnixMilli()
		s.Do(t, request{Target: "r0/sync", Token: phone.Token, Header: forwardedFor("203.0.113.9")}).Expect(t, http.StatusOK)

		seen := s.device(t, laptop.Token, "PHONE")
		expectEqual(t, "last_seen_ip", seen.Text("last_seen_ip"), "203.0.113.9")
		if at := seen.Int("last_seen_ts"); at < before || at > time.Now().UnixMilli() {
			t.Errorf("last_seen_ts is %d, want from %d to now", at, before)
		}
	}, settings{"TRUSTED_PROXIES": "127.0.0.0/8"})
}

func TestLateLastSeenWriteDoesNotBringADeletedDeviceBack(t *testing.T) {
	onTwoReplicas(t, func(t *testing.T, first, second *site) {
		phone, laptop := first.login(t, alice, "PHONE"), first.login(t, alice, "LAPTOP")
		second.ExpectLive(t, phone.Token)
		first.deleteDevice(t, laptop, "PHONE")
		second.Stop(t) // Flushes what it saw.

		first.expectDevices(t, laptop.Token, "LAPTOP")
		first.ExpectRefused(t, phone.Token)
	})
}
