package blackbox

import (
	"net/http"
	"testing"

	"devicegate/e2e/harness"
)

func TestV3AndBearerReachTheLegacyServerAsR0AndAQuery(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		token := s.login(t, alice, "PHONE").Token
		for target, want := range map[string]string{
			"/_matrix/client/v3/sync":                  "/_matrix/client/r0/sync?",
			"/_matrix/client/v3/a%2Fb/v3/?x=/v3/;y=%z": "/_matrix/client/r0/a%2Fb/v3/?x=/v3/;y=%z&",
			"/_matrix/media/v3/download/localhost/a":   "/_matrix/media/r0/download/localhost/a?",
		} {
			expectEqual(t, "the target", s.seenUpstream(t, request{Target: target, Bearer: token}).Target, want+"access_token="+token)
		}
	})
}

func TestBearerTokenIsEscapedOnItsWayToTheQuery(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		s.homeserver.CollideNextToken("a+b/c=&user_id=x;%41#")
		expectEqual(t, "the user", s.seenUpstream(t, request{Target: "v3/sync", Bearer: s.login(t, alice, "PHONE").Token}).UserID, alice)
	})
}

func TestLateServerIsSpokenToAsTheClientSpoke(t *testing.T) {
	onLate(t, func(t *testing.T, s *site) {
		token := s.login(t, alice, "PHONE").Token
		seen := s.seenUpstream(t, request{Target: "v3/sync", Bearer: token})
		expectEqual(t, "the target", seen.Target, "/_matrix/client/v3/sync")
		expectEqual(t, "the user", seen.UserID, alice)

		login := `{"type":"m.login.password","identifier":{"type":"m.id.user","user":"alice"},"password":"` + passwordOf(alice) + `"}`
		expectEqual(t, "the login", s.seenUpstream(t, request{Method: http.MethodPost, Target: "v3/login", Body: login}).Body, login)
	})
}

func TestIdentifierIsTranslatedForTheLegacyServer(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		login := func(identifier any) harness.Response {
			return s.Post(t, "v3/login", "", object{"type": "m.login.password", "password": passwordOf(alice), "identifier": identifier})
		}
		for _, identifier := range []object{
			{"type": "m.id.user", "user": "alice"},
			{"type": "m.id.user", "user": alice},
			{"type": "m.id.thirdparty", "medium": "email", "address": aliceEmail},
		} {
			expectEqual(t, "the user", login(identifier).Session(t).UserID, alice)
		}
		for _, identifier := range []any{"alice", nil, object{"type": "m.id.user"}, object{"type": "m.id.phone", "country": "GB", "phone": "1"}} {
			expectNoToken(t, login(identifier))
		}
	})
}

func TestTodaysClientCanChangeItsPasswordOnTheLegacyServer(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		auth := object{"type": "m.login.password", "password": passwordOf(alice), "identifier": object{"type": "m.id.user", "user": alice}}
		change := request{Method: http.MethodPost, Target: "v3/account/password", Bearer: s.login(t, alice, "PHONE").Token, Body: object{"new_password": "new", "auth": auth}}
		s.Do(t, change).Expect(t, http.StatusOK)
		s.Login(t, alice, "new", "")
	})
}

func TestPreflightsAllowAuthorizationOnEveryRoute(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		revoked := s.revokedToken(t)
		header := http.Header{"Origin": {"https://app.example"}, "Access-Control-Request-Method": {"POST"}, "Access-Control-Request-Headers": {"authorization"}}
		for _, target := range []string{
			"v3/login", "r0/sync", "v3/devices/PHONE", "v3/delete_devices", "versions", "/_matrix/media/v3/upload",
			"r0/sync?access_token=" + revoked, // A browser shows the client its 401 only if this passes.
		} {
			reply := s.Do(t, request{Method: http.MethodOptions, Target: target, Header: header})
			expectEqual(t, "the status class of "+target, reply.Status/100, 2)
			expectCORS(t, reply)
		}
	})
}

func TestLegacy403ForABadTokenBecomes401(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		for _, header := range []http.Header{nil, {"Accept-Encoding": {"gzip"}}, {"User-Agent": {"curl/8"}}} {
			s.Do(t, request{Target: "r0/pushrules/", Header: header}).Expect(t, http.StatusUnauthorized, "M_MISSING_TOKEN")
			s.Do(t, request{Target: "r0/pushrules/", Token: "never_a_token", Header: header}).Expect(t, http.StatusUnauthorized, "M_UNKNOWN_TOKEN")
		}
		s.Post(t, "r0/rooms/x/join", s.login(t, alice, "PHONE").Token, "{}").Expect(t, http.StatusForbidden, "M_FORBIDDEN")
	}, passUnknown)
}

func TestNoSpecVersionIsAdvertisedThatTheHomeserverLacks(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		expectEqual(t, "the versions", s.Get(t, "versions", "").Body, s.direct.Get(t, "versions", "").Body)
	})
}
