package blackbox

import (
	"net/http"
	"strings"
	"testing"

	"devicegate/e2e/standin"
)

const asBridged = "?user_id=" + bridged

func inEveryMode(t *testing.T, test scenario) {
	t.Parallel()
	for _, mode := range []string{"adopt", "reject", "pass"} {
		t.Run(mode, func(t *testing.T) { onBothKinds(t, test, settings{"UNKNOWN_TOKENS": mode}) })
	}
}

func TestAppserviceMasqueradesAndNeverBecomesADevice(t *testing.T) {
	inEveryMode(t, func(t *testing.T, s *site) {
		sender := standin.UserID(standin.AppserviceSender)
		for _, r := range []request{{Token: standin.AppserviceToken}, {Bearer: standin.AppserviceToken}} {
			for query, userID := range map[string]string{asBridged: bridged, "": sender} {
				r.Target = "r0/sync" + query
				expectEqual(t, "the user", s.seenUpstream(t, r).UserID, userID)

				r.Target = "r0/account/whoami" + query
				whoami := s.Do(t, r).Expect(t, http.StatusOK)
				expectEqual(t, "whoami's user", whoami.Text("user_id"), userID)
				expectEqual(t, "a device in whoami", whoami.Has("device_id"), false)

				r.Target = "r0/devices" + query
				expectEqual(t, "the list", strings.TrimSpace(s.Do(t, r).Body), `{"devices":[]}`)
			}
		}
	})
}

func TestAppserviceManagesTheDevicesOfItsOwnUsersOnly(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		own, foreign := s.login(t, bridged, "PHONE"), s.login(t, alice, "PHONE")
		for _, query := range []string{"?user_id=" + alice, "?user_id=" + alice + "&user_id=" + bridged, "?a=b;user_id=" + alice, "?user_id=@bridge_none:localhost"} {
			s.Get(t, "r0/devices"+query, standin.AppserviceToken).Expect(t, http.StatusForbidden, "M_FORBIDDEN")
			s.Delete(t, "r0/devices/PHONE"+query, standin.AppserviceToken, nil).Expect(t, http.StatusForbidden, "M_FORBIDDEN")
			s.Post(t, "r0/logout/all"+query, standin.AppserviceToken, "{}").Expect(t, http.StatusForbidden, "M_FORBIDDEN")
		}
		s.Get(t, "r0/devices/PHONE"+asBridged, standin.AppserviceToken).Expect(t, http.StatusOK)
		s.Delete(t, "r0/devices/PHONE"+asBridged, standin.AppserviceToken, nil).Expect(t, http.StatusOK)
		s.ExpectRefused(t, own.Token)
		s.ExpectLive(t, foreign.Token, standin.AppserviceToken)
	})
}

func TestLogoutsNeverEndTheAppserviceToken(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		own := s.login(t, bridged, "PHONE")
		s.Post(t, "r0/logout", standin.AppserviceToken, "{}")
		s.Post(t, "r0/logout/all"+asBridged, standin.AppserviceToken, "{}").Expect(t, http.StatusOK)
		s.ExpectRefused(t, own.Token)
		s.ExpectLive(t, standin.AppserviceToken)
	})
}

func TestAppserviceLoginKeepsItsTokenAndGetsADevice(t *testing.T) {
	onLate(t, func(t *testing.T, s *site) {
		body := object{"type": "m.login.application_service", "identifier": object{"type": "m.id.user", "user": bridged}, "device_id": "BRIDGE"}
		s.expectOnDevice(t, s.Do(t, request{Method: http.MethodPost, Target: "v3/login", Bearer: standin.AppserviceToken, Body: body}).Session(t), "BRIDGE")
	}, rejectUnknown)
}

func TestCreateUserReplacesAllOfAUsersDevices(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		for _, target := range []string{"api/v1/createUser", "unstable/createUser"} {
			phone := s.login(t, alice, "PHONE")
			created := s.Post(t, target, standin.AppserviceToken, object{"localpart": "alice", "displayname": "Alice", "duration_seconds": 60}).Session(t)

			s.expectNothingForwarded(t, func() { s.ExpectRefused(t, phone.Token) })
			expectNoToken(t, s.tokenRefresh(t, phone.RefreshToken))
			s.expectOnDevice(t, created, created.DeviceID)
			s.expectDevices(t, created.Token, created.DeviceID)
		}
	}, rejectUnknown)
}
