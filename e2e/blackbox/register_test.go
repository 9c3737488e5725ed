package blackbox

import (
	"fmt"
	"net/http"
	"slices"
	"testing"

	"devicegate/e2e/harness"
	"devicegate/e2e/standin"
)

func newcomer(name string) object {
	return object{"username": name, "password": passwordOf(standin.UserID(name))}
}

// beginRegistration sends a first step and returns the auth object that completes it.
func (s *site) beginRegistration(t *testing.T, body object) object {
	t.Helper()
	challenge := s.Post(t, "r0/register", "", body).Expect(t, http.StatusUnauthorized)
	if challenge.Text("session") == "" || len(challenge.Objects("flows")) == 0 {
		t.Fatalf("%s is no challenge", challenge.Body)
	}
	return dummyAuth.With(object{"session": challenge.Text("session")})
}

func TestRegistrationCreatesADeviceOnEveryRoute(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		for i, target := range []string{
			"r0/register", "v2_alpha/register", "unstable/register", "v3/register",
			"r0/register/", "r0/register/available", "r0/registerX", "v3/register/a%2Fb/../login", "r0/register?kind=user",
		} {
			body := newcomer(fmt.Sprint("user", i)).With(object{"auth": dummyAuth, "device_id": target})
			s.expectOnDevice(t, s.Post(t, target, "", body).Session(t), target)
		}
	}, rejectUnknown)
}

func TestEveryKindOfRegistrationGetsADevice(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		const bridge = standin.AppserviceToken
		for name, r := range map[string]request{
			"v1":            {Target: "api/v1/register", Body: object{"type": "m.login.password", "user": "a", "password": "pw"}},
			"v1 secret":     {Target: "api/v1/register", Body: object{"type": "org.matrix.login.shared_secret", "user": "b", "mac": standin.RegistrationMAC("b")}},
			"v1 appservice": {Target: "api/v1/register", Token: bridge, Body: object{"type": "m.login.application_service", "user": "bridge_c"}},
			"v2 secret":     {Target: "r0/register", Body: newcomer("d").With(object{"mac": standin.RegistrationMAC("d")})},
			"v2 appservice": {Target: "r0/register", Token: bridge, Body: object{"username": "bridge_e"}},
			"v3 appservice": {Target: "v3/register", Bearer: bridge, Body: object{"type": "m.login.application_service", "username": "bridge_f"}},
		} {
			r.Method, r.Body = http.MethodPost, r.Body.(object).With(object{"device_id": name})
			s.expectOnDevice(t, s.Do(t, r).Session(t), name)
		}
	}, rejectUnknown)
}

func TestRegistrationRemembersTheDeviceFromItsFirstStepAcrossARestart(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		auth := s.beginRegistration(t, newcomer("carol").With(object{"device_id": "PHONE", "initial_device_display_name": "Mine"}))
		other := s.beginRegistration(t, newcomer("dave").With(object{"device_id": "OTHER"}))
		s.Restart(t)

		s.Post(t, "r0/register", "", object{"auth": object{"session": auth.Text("session")}}).Expect(t, http.StatusUnauthorized)
		carol := s.Post(t, "r0/register", "", object{"auth": auth}).Session(t)
		s.expectOnDevice(t, carol, "PHONE")
		expectEqual(t, "the name", s.device(t, carol.Token, "PHONE").Text("display_name"), "Mine")
		s.expectOnDevice(t, s.Post(t, "r0/register", "", object{"auth": other}).Session(t), "OTHER")
	}, rejectUnknown)
}

func TestRegistrationBodiesReachTheHomeserverWithNoKeyAdded(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		auth := s.beginRegistration(t, newcomer("carol"))
		body := fmt.Sprintf(`{ "auth": {"type": "m.login.dummy", "session": %q} }`, auth.Text("session"))
		expectEqual(t, "the body", s.seenUpstream(t, request{Method: http.MethodPost, Target: "r0/register", Body: body}).Body, body)
	})
}

func TestLaterRegistrationStepMayChangeTheDevice(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		auth := s.beginRegistration(t, newcomer("carol").With(object{"device_id": "FIRST"}))
		carol := s.Post(t, "r0/register", "", newcomer("carol").With(object{"device_id": "SECOND", "auth": auth})).Session(t)
		s.expectOnDevice(t, carol, "SECOND")
		s.expectDevices(t, carol.Token, "SECOND")
	})
}

func TestRegistrationFollowsTheSessionThatReplacesAnUnknownOne(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		auth := s.beginRegistration(t, newcomer("carol").With(object{"device_id": "PHONE", "auth": object{"session": "forgotten"}}))
		s.expectOnDevice(t, s.Post(t, "r0/register", "", object{"auth": auth}).Session(t), "PHONE")
	})
}

func TestRepeatingAFinishedRegistrationLeavesNoTokenWithoutADevice(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		body := newcomer("carol").With(object{"device_id": "PHONE"})
		body["auth"] = s.beginRegistration(t, body)
		first := s.Post(t, "r0/register", "", body).Session(t)
		second := s.Post(t, "r0/register", "", body).Session(t)
		s.ExpectRefused(t, first.Token)
		s.expectOnDevice(t, second, "PHONE")
	}, rejectUnknown)
}

func TestInhibitLoginHandsOutNothingAndLeavesNoDevice(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		inhibited := object{"inhibit_login": true, "device_id": "UNWANTED"}
		for name, body := range map[string]object{
			"carol": newcomer("carol").With(inhibited).With(object{"auth": dummyAuth}),
			"dave":  {"auth": s.beginRegistration(t, newcomer("dave").With(inhibited))},
		} {
			reply := s.Post(t, "r0/register", "", body).Expect(t, http.StatusOK)
			if reply.Text("user_id") != standin.UserID(name) || slices.ContainsFunc([]string{"access_token", "refresh_token", "device_id"}, reply.Has) {
				t.Errorf("%s got %s", name, reply.Body)
			}
		}
		harness.Eventually(t, "no withheld token is left upstream", func() bool { return len(s.homeserver.AccessTokens()) == 0 })
		s.expectDevices(t, s.login(t, standin.UserID("dave"), "PHONE").Token, "PHONE")
	})
}

func TestUnknownTokenErrorFromRegisterDoesNotEndALiveDevice(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		phone := s.login(t, alice, "PHONE")
		s.Post(t, "r0/register", phone.Token, newcomer("carol").With(object{"auth": dummyAuth}))
		s.flushLogouts(t)
		s.expectOnDevice(t, phone, "PHONE")
	})
}

func TestAuthFallbackFormCompletesARegistration(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		session := s.beginRegistration(t, newcomer("carol").With(object{"device_id": "PHONE"})).Text("session")
		s.Do(t, request{
			Method: http.MethodPost, Target: "r0/auth/m.login.recaptcha/fallback/web",
			Header: contentType(formType), Body: "g-recaptcha-response=solved&session=" + session,
		}).Expect(t, http.StatusOK)
		s.expectOnDevice(t, s.Post(t, "r0/register", "", object{"auth": object{"session": session}}).Session(t), "PHONE")
	})
}
