package blackbox

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"devicegate/e2e/harness"
	"devicegate/e2e/standin"
)

// upgradeHomeserver restarts it as a late Synapse, so quickly that no request meets the outage.
func (s *site) upgradeHomeserver(t *testing.T) {
	t.Helper()
	s.homeserver.Stop()
	s.homeserver.SetKind(standin.Late)
	s.restartHomeserver(t)
	s.awaitKind(t, standin.Late)
}

// awaitKind waits until the gate keeps or rewrites /v3 as that kind of homeserver needs.
func (s *site) awaitKind(t *testing.T, kind standin.Kind) {
	t.Helper()
	harness.Eventually(t, "the gate notices the homeserver's new kind", func() bool {
		seen := s.forwarded(func() { s.Get(t, "v3/login", "") })
		return len(seen) == 1 && strings.Contains(seen[0].Target, "/v3/") == (kind == standin.Late)
	})
}

func TestUpgradeUnderARunningGateLogsNobodyOut(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		replaced, phone, guest := s.login(t, alice, "PHONE"), s.login(t, alice, "PHONE"), s.guest(t)
		unseen := s.homeserver.IssueToken(bob)
		s.upgradeHomeserver(t)

		s.ExpectLive(t, phone.Token, guest.Token, unseen, standin.AppserviceToken)
		s.ExpectRefused(t, replaced.Token)
		s.expectOnDevice(t, phone, "PHONE")
		laptop := s.login(t, alice, "LAPTOP")
		expectEqual(t, "the homeserver's devices", fmt.Sprint(s.homeserver.DeviceIDs(alice)), "[LAPTOP]")
		s.expectDevices(t, laptop.Token, "LAPTOP", "PHONE")
	})
}

func TestDevicesFromBeforeAnUpgradeCanStillBeManaged(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		phone, deleted, reused := s.login(t, alice, "PHONE"), s.login(t, alice, "DELETED"), s.login(t, alice, "REUSED")
		s.upgradeHomeserver(t)

		s.Put(t, "v3/devices/DELETED", phone.Token, object{"display_name": "Old"}).Expect(t, http.StatusOK)
		expectEqual(t, "the name", s.device(t, phone.Token, "DELETED").Text("display_name"), "Old")
		s.deleteDevice(t, phone, "DELETED")
		again := s.login(t, alice, "REUSED")

		s.ExpectRefused(t, deleted.Token, reused.Token)
		s.awaitLoggedOutUpstream(t, deleted.Token)
		s.flushLogouts(t)
		s.expectOnDevice(t, again, "REUSED")
		s.expectDevices(t, phone.Token, "PHONE", "REUSED")
	})
}

func TestDeviceReusedBeforeTheGateNoticesAnUpgradeIsNotDeleted(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		s.login(t, alice, "PHONE")
		s.homeserver.SetKind(standin.Late) // As behind a load balancer: no connection breaks.
		first, second := s.login(t, alice, "PHONE"), s.login(t, alice, "PHONE")

		s.flushLogouts(t)
		s.ExpectRefused(t, first.Token)
		s.expectOnDevice(t, second, "PHONE")
	})
}

func TestUnannouncedRollbackLogsNobodyOut(t *testing.T) {
	onLate(t, func(t *testing.T, s *site) {
		phone := s.login(t, alice, "PHONE")
		s.homeserver.SetKind(standin.Legacy)
		harness.Eventually(t, "Bearer works again", func() bool {
			reply := s.Do(t, request{Target: "r0/sync", Bearer: phone.Token})
			if reply.Status == http.StatusUnauthorized {
				t.Fatalf("a live token got %s", reply.Body)
			}
			return reply.Status == http.StatusOK
		})
		s.awaitKind(t, standin.Legacy)
		s.expectOnDevice(t, phone, "PHONE")
	})
}

func TestGateStartedBeforeItsHomeserverLearnsItsKind(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		phone := s.login(t, alice, "PHONE")
		s.homeserver.Stop()
		s.Restart(t)
		sync := request{Target: "v3/sync", Bearer: phone.Token}
		s.Do(t, sync).Expect(t, http.StatusBadGateway)

		s.restartHomeserver(t)
		var reply harness.Response
		harness.Eventually(t, "the homeserver is reached", func() bool {
			reply = s.Do(t, sync)
			return reply.Status != http.StatusBadGateway
		})
		reply.Expect(t, http.StatusOK)
	})
}
