package blackbox

import (
	"net/http"
	"slices"
	"testing"

	"devicegate/e2e/harness"
	"devicegate/e2e/standin"
)

func passwordChange(fields object) object {
	return object{"new_password": passwordOf(alice), "auth": credentials(alice)}.With(fields)
}

func TestPasswordChangeEndsTheOtherDevices(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		phone, laptop, bobs := s.login(t, alice, "PHONE"), s.login(t, alice, "LAPTOP"), s.login(t, bob, "LAPTOP")
		s.Post(t, "v3/account/password", phone.Token, object{"new_password": "new"}).Expect(t, http.StatusUnauthorized)
		s.Post(t, "v3/account/password", phone.Token, passwordChange(object{"auth": harness.PasswordAuth(alice, "wrong")}))
		s.ExpectLive(t, laptop.Token)

		s.Post(t, "v3/account/password", phone.Token, passwordChange(nil)).Expect(t, http.StatusOK)
		s.expectNothingForwarded(t, func() { s.ExpectRefused(t, laptop.Token) })
		s.expectDevices(t, phone.Token, "PHONE")
		s.ExpectLive(t, bobs.Token)
	})
}

func TestLegacyPasswordChangeEndsTheOthersOnAnySuffixAndDespiteLogoutDevices(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		phone := s.login(t, alice, "PHONE")
		for _, target := range []string{"r0/account/password", "v2_alpha/account/passwordX", "unstable/account/password/email/requestToken"} {
			laptop := s.login(t, alice, "LAPTOP")
			s.Post(t, target, phone.Token, passwordChange(object{"logout_devices": false})).Expect(t, http.StatusOK)
			s.expectNothingForwarded(t, func() { s.ExpectRefused(t, laptop.Token) })
			s.expectDevices(t, phone.Token, "PHONE")
		}
	})
}

func TestLatePasswordChangeKeepsDevicesWhenAskedToInAnyStep(t *testing.T) {
	onLate(t, func(t *testing.T, s *site) {
		phone, laptop := s.login(t, alice, "PHONE"), s.login(t, alice, "LAPTOP")
		s.Post(t, "v3/account/password", phone.Token, passwordChange(object{"logout_devices": false})).Expect(t, http.StatusOK)
		s.ExpectLive(t, laptop.Token)

		first := s.Post(t, "v3/account/password", phone.Token, object{"new_password": "new", "logout_devices": false})
		s.Post(t, "v3/account/password", phone.Token, answering(first.Text("session"), credentials(alice))).Expect(t, http.StatusOK)
		s.flushLogouts(t)
		s.ExpectLive(t, phone.Token, laptop.Token)
	})
}

func TestEmailResetEmptiesTheListThoughNoTokenIsPresentedAgain(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		phone := s.login(t, alice, "PHONE")
		s.login(t, alice, "LAPTOP")
		s.resetAlicesPasswordByEmail(t, "")

		s.expectDevices(t, s.login(t, alice, "NEW").Token, "NEW")
		s.ExpectRefused(t, phone.Token)
	})
}

func TestEmailResetSentWithAnotherUsersTokenSparesThatUser(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		alices, phone, laptop := s.login(t, alice, "PHONE"), s.login(t, bob, "PHONE"), s.login(t, bob, "LAPTOP")
		s.resetAlicesPasswordByEmail(t, phone.Token)
		s.ExpectRefused(t, alices.Token)
		s.ExpectLive(t, phone.Token, laptop.Token)
	})
}

func TestTokenThatTheHomeserverEndedCannotUseTheDeviceAPI(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		for _, r := range []request{
			{Target: "r0/devices"},
			{Target: "r0/account/whoami"},
			{Method: http.MethodPut, Target: "r0/devices/PHONE", Body: object{"display_name": "Mine now"}},
		} {
			r.Token = s.login(t, alice, "PHONE").Token
			s.resetAlicesPasswordByEmail(t, r.Token)
			expectUnknownToken(t, s.Do(t, r), false)
		}
	})
}

func TestDeviceEndsWhenTheHomeserverCallsItsTokenUnknown(t *testing.T) {
	t.Parallel()
	// With no seal key the list cannot ask about other devices, so it shows what the denial alone did.
	s := newSite(t, standin.Options{}, harness.Redis(t), noSealKey)
	plain, compressed := s.login(t, alice, "PLAIN"), s.login(t, alice, "COMPRESSED")
	s.homeserver.SignOut(alice)
	s.Get(t, "r0/sync", plain.Token).Expect(t, http.StatusUnauthorized, "M_UNKNOWN_TOKEN")
	s.Do(t, request{Target: "r0/pushrules/", Token: compressed.Token, Header: http.Header{"Accept-Encoding": {"gzip"}}}).
		Expect(t, http.StatusUnauthorized, "M_UNKNOWN_TOKEN")

	token := s.login(t, alice, "NEW").Token
	harness.Eventually(t, "both devices are gone", func() bool { return slices.Equal(s.DeviceIDs(t, token), []string{"NEW"}) })
}

func TestUnconfirmedUnknownTokenErrorEndsNothing(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		phone := s.login(t, alice, "PHONE")
		s.override("/confused", answerWith(http.StatusUnauthorized, `{"errcode":"M_UNKNOWN_TOKEN"}`))
		s.Get(t, "r0/confused", phone.Token)
		s.flushLogouts(t)
		s.expectOnDevice(t, phone, "PHONE")
	})
}

func TestDeactivationEndsEveryDevice(t *testing.T) {
	onLate(t, func(t *testing.T, s *site) {
		phone, laptop := s.login(t, alice, "PHONE"), s.loginWith(t, alice, refreshable)
		session := expectChallenge(t, s.Post(t, "v3/account/deactivate", phone.Token, "{}"))
		s.ExpectLive(t, phone.Token, laptop.Token)

		s.Post(t, "v3/account/deactivate", phone.Token, answering(session, credentials(alice))).Expect(t, http.StatusOK)
		s.expectNothingForwarded(t, func() { s.ExpectRefused(t, phone.Token, laptop.Token) })
		expectNoToken(t, s.refresh(t, laptop.RefreshToken))
	})
}
