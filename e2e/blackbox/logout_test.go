package blackbox

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"devicegate/e2e/harness"
	"devicegate/e2e/standin"
)

func TestLogoutEndsOneDeviceUnderEveryPrefix(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		laptop := s.login(t, alice, "LAPTOP")
		for _, prefix := range []string{"api/v1", "unstable", "r0", "v3"} {
			phone := s.login(t, alice, "PHONE")
			s.Do(t, request{Method: http.MethodPost, Target: prefix + "/logout", Bearer: phone.Token}).Expect(t, http.StatusOK)
			s.expectNothingForwarded(t, func() { expectUnknownToken(t, s.Get(t, "r0/sync", phone.Token), false) })
			s.expectDevices(t, laptop.Token, "LAPTOP")
			s.awaitLoggedOutUpstream(t, phone.Token)
		}
		s.Post(t, "r0/logout", "", "{}").Expect(t, http.StatusUnauthorized, "M_MISSING_TOKEN")
	})
}

func TestOnlyAPostLogsOut(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		token := s.login(t, alice, "PHONE").Token
		for _, method := range []string{http.MethodOptions, http.MethodGet, http.MethodHead} {
			s.Do(t, request{Method: method, Target: "r0/logout", Token: token})
			s.Do(t, request{Method: method, Target: "r0/logout/all", Token: token})
		}
		s.ExpectLive(t, token)
	})
}

func TestLogoutWorksWhereTheHomeserversFailsOrIsMissing(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		for _, answer := range []http.HandlerFunc{
			answerWith(http.StatusInternalServerError, `{"errcode":"M_UNKNOWN"}`),
			answerWith(http.StatusBadRequest, `{"errcode":"M_UNRECOGNIZED"}`),
			answerWith(http.StatusNotFound, "<html>"),
			answerWith(http.StatusOK, "<html>A maintenance page</html>"),
		} {
			s.override("/logout", answer)
			token := s.login(t, alice, "").Token
			s.homeserver.ForgetRequests()
			s.logout(t, token)
			harness.Eventually(t, "the homeserver was told", func() bool {
				return slices.ContainsFunc(s.homeserver.Requests(), func(r standin.Request) bool { return strings.Contains(r.Target, "logout?access_token="+token) })
			})
			s.ExpectRefused(t, token)
		}
		s.expectDevices(t, s.login(t, alice, "PHONE").Token, "PHONE")
	})
}

func TestLoggedOutDeviceStartsAfreshWhenItsIDIsUsedAgain(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		s.logout(t, s.loginWith(t, alice, object{"device_id": "PHONE", "initial_device_display_name": "Old"}).Token)
		again := s.loginWith(t, alice, object{"device_id": "PHONE", "initial_device_display_name": "New"})
		s.flushLogouts(t)
		expectEqual(t, "the name", s.device(t, again.Token, "PHONE").Text("display_name"), "New")
	})
}

func TestLogoutAllEndsEveryDeviceOfThatUserOnly(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		bobs := s.login(t, bob, "PHONE")
		for _, prefix := range []string{"api/v1", "v3"} {
			phone, laptop, unseen := s.login(t, alice, "PHONE"), s.login(t, alice, "LAPTOP"), s.homeserver.IssueToken(alice)
			s.Post(t, prefix+"/logout/all", phone.Token, nil).Expect(t, http.StatusOK)
			s.expectNothingForwarded(t, func() { s.ExpectRefused(t, phone.Token, laptop.Token, unseen) })
			s.expectDevices(t, s.login(t, alice, "NEW").Token, "NEW")
		}
		s.ExpectLive(t, bobs.Token)
	})
}

func TestLogoutAllWithTheHomeserverDownEndsTheOthersAndCanBeRepeated(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		phone, laptop := s.login(t, alice, "PHONE"), s.login(t, alice, "LAPTOP")
		s.homeserver.Stop()
		s.Post(t, "r0/logout/all", phone.Token, "{}").Expect(t, http.StatusBadGateway)
		s.ExpectRefused(t, laptop.Token)

		s.restartHomeserver(t)
		harness.Eventually(t, "the homeserver is back", func() bool { return s.Get(t, "r0/sync", phone.Token).Status == http.StatusOK })
		s.Post(t, "r0/logout/all", phone.Token, "{}").Expect(t, http.StatusOK)
		s.ExpectRefused(t, phone.Token)
	})
}
