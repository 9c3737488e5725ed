package blackbox

import (
	"net/http"
	"strings"
	"testing"

	"devicegate/e2e/harness"
)

func TestReusedDeviceKeepsItsNameAndLosesItsEarlierToken(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		first := s.loginWith(t, alice, object{"device_id": "PHONE", "initial_device_display_name": "First"})
		s.ExpectLive(t, first.Token)
		second := s.loginWith(t, alice, object{"device_id": "PHONE", "initial_device_display_name": "Second"})

		expectUnknownToken(t, s.Get(t, "r0/sync", first.Token), false)
		s.expectOnDevice(t, second, "PHONE")
		s.expectDevices(t, second.Token, "PHONE")
		expectEqual(t, "the name", s.device(t, second.Token, "PHONE").Text("display_name"), "First")
	})
}

func TestReplacedTokenIsRefusedOnEveryPath(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		revoked := s.revokedToken(t)
		s.expectNothingForwarded(t, func() {
			for _, route := range []string{
				"GET r0/sync", "GET v3/sync", "GET v2_alpha/sync", "GET api/v1/events", "GET unstable/pushrules/", "GET v1/anything",
				"HEAD r0/sync", "PUT r0/rooms/!a:localhost/send/m.room.message/1", "GET r0/devices", "PUT r0/devices/STOLEN",
				"DELETE r0/devices/STOLEN", "POST r0/delete_devices", "GET r0/account/whoami", "POST r0/logout", "POST r0/logout/all",
				"POST r0/account/password", "POST r0/account/deactivate", "POST /_matrix/media/r0/upload", "POST /_matrix/content",
				"GET /_synapse/admin/v2/users", "GET /anything/else", "GET r0/rooms/x/login", "GET r0/user/x/filter/versions",
				"POST /_matrix/media/r0/upload/_matrix/federation/v1/x", "GET r0/user/x/filter/pushers/remove",
			} {
				method, target, _ := strings.Cut(route, " ")
				for _, r := range []request{{Token: revoked}, {Bearer: revoked}} {
					r.Method, r.Target, r.Body = method, target, "{}"
					reply := s.Do(t, r)
					if reply.Status != http.StatusUnauthorized || method != http.MethodHead && reply.Text("errcode") != "M_UNKNOWN_TOKEN" {
						t.Errorf("%s got %d %s", route, reply.Status, reply.Body)
					}
				}
			}
		})
	})
}

func TestDeviceIDsBelongToOneUserWhateverTheyContain(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		users := []string{alice, bob, "@{alice}:localhost", "@alice:localhost:a", "@}{:localhost"}
		ids := []string{"PHONE", "phone", "PHONE ", "a", "a:PHONE", "{a}", "a\x00b", "a\nb", "*", `"\`}
		var sessions []harness.Session
		for _, userID := range users {
			s.homeserver.AddUser(userID, passwordOf(userID))
			for _, id := range ids {
				sessions = append(sessions, s.login(t, userID, id))
			}
			s.expectDevices(t, sessions[len(sessions)-1].Token, ids...)
		}
		for i, session := range sessions {
			s.expectOnDevice(t, session, ids[i%len(ids)])
		}
	})
}

func TestTwentyRacingLoginsLeaveOneLiveToken(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		survivor := s.expectOneLive(t, race(t, 20, loginRequest(alice, "PHONE"), s))
		s.flushLogouts(t)
		s.ExpectLive(t, survivor)
		s.expectDevices(t, survivor, "PHONE")
	})
}

func TestDevicesAndRevocationsSurviveKill9(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		revoked := s.revokedToken(t)
		phone := s.loginWith(t, alice, object{"device_id": "PHONE", "initial_device_display_name": "Mine"})
		s.Restart(t)

		s.ExpectRefused(t, revoked)
		s.expectOnDevice(t, phone, "PHONE")
		expectEqual(t, "the name", s.device(t, phone.Token, "PHONE").Text("display_name"), "Mine")
	})
}
