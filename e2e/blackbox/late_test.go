package blackbox

import (
	"fmt"
	"net/http"
	"slices"
	"testing"

	"devicegate/e2e/harness"
	"devicegate/e2e/standin"
)

func TestSupersededTokenIsRefusedAndNeverLoggedOutOfALateServer(t *testing.T) {
	onLate(t, func(t *testing.T, s *site) {
		first, second := s.login(t, alice, "PHONE"), s.login(t, alice, "PHONE")
		s.direct.ExpectLive(t, first.Token)
		s.ExpectRefused(t, first.Token)
		s.Post(t, "v3/logout", first.Token, "{}").Expect(t, http.StatusUnauthorized, "M_UNKNOWN_TOKEN")
		s.Stop(t)
		s.Restart(t)
		s.ExpectRefused(t, first.Token)

		s.flushLogouts(t)
		s.expectOnDevice(t, second, "PHONE")
		expectEqual(t, "the homeserver's devices", fmt.Sprint(s.homeserver.DeviceIDs(alice)), "[PHONE]")
	})
}

func TestQueuedLogoutDoesNotDeleteADeviceThatWasSignedIntoAgain(t *testing.T) {
	onLate(t, func(t *testing.T, s *site) {
		first := s.login(t, alice, "PHONE")
		s.failLogouts()
		s.logout(t, first.Token)
		second := s.login(t, alice, "PHONE")
		s.homeserver.Wrap(nil)

		s.flushLogouts(t)
		s.ExpectRefused(t, first.Token)
		s.expectOnDevice(t, second, "PHONE")
	})
}

func TestLateServersDeviceIDWins(t *testing.T) {
	onLate(t, func(t *testing.T, s *site) {
		chosen := s.direct.Do(t, loginRequest(alice, "THEIRS"))
		s.override("r0/login", answerWith(http.StatusOK, chosen.Body))
		session := s.login(t, alice, "OURS")
		s.expectOnDevice(t, session, "THEIRS")

		s.homeserver.Wrap(nil)
		s.login(t, alice, "OURS")
		s.ExpectLive(t, session.Token)
		s.login(t, alice, "THEIRS")
		s.ExpectRefused(t, session.Token)
		expectEqual(t, "a guest's device", s.guest(t).DeviceID, "guest_device")
	}, rejectUnknown)
}

func TestLateServerOwnsTheDeviceRoutesAndDeletionsAreMirrored(t *testing.T) {
	onLate(t, func(t *testing.T, s *site) {
		phone, laptop := s.login(t, alice, "PHONE"), s.login(t, alice, "LAPTOP")
		s.direct.Do(t, loginRequest(alice, "UNSEEN")).Session(t)
		s.expectDevices(t, phone.Token, "LAPTOP", "PHONE", "UNSEEN")
		s.Put(t, "v3/devices/LAPTOP", phone.Token, object{"display_name": "Work"}).Expect(t, http.StatusOK)
		expectEqual(t, "the name upstream", s.direct.Get(t, "v3/devices/LAPTOP", phone.Token).Text("display_name"), "Work")

		s.Delete(t, "v3/devices/LAPTOP", phone.Token, object{"auth": harness.PasswordAuth(alice, "wrong")}).Expect(t, http.StatusUnauthorized, "M_FORBIDDEN")
		s.ExpectLive(t, laptop.Token)
		poll := s.beginPoll(t.Context(), t, "v3/sync", laptop.Token)
		s.deleteDevice(t, phone, "LAPTOP")
		expectUnknownToken(t, poll.await(t, slack), false)
		expectEqual(t, "the homeserver's devices", fmt.Sprint(s.homeserver.DeviceIDs(alice)), "[PHONE UNSEEN]")
	})
}

func TestDeviceDeletedAtTheLateServerIsNotListed(t *testing.T) {
	onLate(t, func(t *testing.T, s *site) {
		phone := s.login(t, alice, "PHONE")
		s.login(t, alice, "LAPTOP")
		s.direct.DeleteDevice(t, phone, passwordOf(alice), "LAPTOP")
		s.expectDevices(t, phone.Token, "PHONE")
		s.Get(t, "v3/devices/LAPTOP", phone.Token).Expect(t, http.StatusNotFound)
	})
}

func TestLateSharedSecretRegistrationIsRecorded(t *testing.T) {
	onLate(t, func(t *testing.T, s *site) {
		session := s.Post(t, "/_synapse/admin/v1/register", "", newcomer("carol").With(object{"mac": standin.RegistrationMAC("carol")})).Session(t)
		s.expectOnDevice(t, session, session.DeviceID)
	}, rejectUnknown)
}

func TestHomeserversKindIsAskedWithoutCredentials(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		s.Get(t, "v3/login", "").Expect(t, http.StatusOK)
		questions := slices.DeleteFunc(s.homeserver.Requests(), func(r standin.Request) bool { return !r.FromDevicegate() })
		expectEqual(t, "there being questions", len(questions) > 0, true)
		for _, question := range questions {
			expectEqual(t, "the user of "+question.Path(), question.UserID, "")
		}
	})
}
