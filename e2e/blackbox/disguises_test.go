package blackbox

import (
	"net/http"
	"strings"
	"testing"

	"devicegate/e2e/harness"
	"devicegate/e2e/standin"
)

// The homeserver routes by the raw path, and many of its patterns take any
// suffix. These paths reach one route there, and look like another once cleaned.

// disguised appends to a path under /_matrix/client/ what makes it clean to r0/endpoint.
func disguised(path, endpoint, slash string) string {
	return path + strings.ReplaceAll(strings.Repeat("/..", strings.Count(path, "/"))+"/"+endpoint, "/", slash)
}

func TestDisguisedPathLetsNoUnseenTokenPastTheGate(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		marked := standin.GuestCopy(s.revokedToken(t))
		for _, endpoint := range []string{"pushers/remove", "../../../_synapse/client/unsubscribe", "../versions", "../../federation/v1/send"} {
			for _, path := range []string{"r0/profile/" + alice + "/displayname", "r0/rooms/x/send/m.room.message/1"} {
				for _, slash := range []string{"/", "%2F"} {
					r := request{Method: http.MethodPut, Target: disguised(path, endpoint, slash), Token: marked, Body: "{}"}
					expectEqual(t, "acceptance at "+r.Target, s.authenticatedBy(t.Context(), s.Client, r) != "", false)
				}
			}
		}
	})
}

func TestSuccessOfADisguisedPathEndsAndCreatesNoDevice(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		body := object{"auth": object{"type": "m.login.password"}, "new_password": "unread", "devices": []string{"LAPTOP"}}
		for _, endpoint := range []string{
			"account/password", "account/deactivate", "delete_devices",
			"admin/deactivate/" + bob, "../../../_synapse/admin/v2/users/" + bob + "/delete_devices",
		} {
			phone, laptop, bobs := s.login(t, alice, "PHONE"), s.login(t, alice, "LAPTOP"), s.login(t, bob, "LAPTOP")
			s.Post(t, disguised("r0/user/"+alice+"/filter", endpoint, "/"), phone.Token, body)
			for _, session := range []harness.Session{laptop, bobs} {
				expectEqual(t, "the status of "+session.UserID+" after "+endpoint, s.Get(t, "r0/sync", session.Token).Status, http.StatusOK)
			}
		}

		token, created := s.login(t, alice, "PHONE").Token, s.Metric(t, "devicegate_devices_created_total")
		s.Post(t, disguised("r0/user/"+alice+"/openid/request_token", "admin/users/"+bob+"/login", "/"), token, "{}")
		expectEqual(t, "the count of devices created", s.Metric(t, "devicegate_devices_created_total"), created)
	})
}

func TestStateKeyThatLooksLikeAPathReachesTheHomeserver(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		target := disguised("r0/rooms/x/state/m.file/key", "devices/PHONE", "%2F")
		seen := s.seenUpstream(t, request{Method: http.MethodPut, Target: target, Token: s.login(t, alice, "PHONE").Token, Body: "{}"})
		expectEqual(t, "the path", seen.Path(), "/_matrix/client/"+target)
	})
}

// The homeserver answers any preflight with success, whoever asks.
func TestPreflightOfAnAdminRouteEndsNoDevice(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		phone := s.login(t, alice, "PHONE")
		for _, target := range []string{"r0/admin/deactivate/" + alice, "/_synapse/admin/v1/deactivate/" + alice, "/_synapse/admin/v2/users/" + alice + "/delete_devices"} {
			s.Do(t, request{Method: http.MethodOptions, Target: target, Body: deviceList("PHONE")})
		}
		s.ExpectLive(t, phone.Token)
	})
}
