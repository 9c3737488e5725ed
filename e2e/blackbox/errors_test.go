package blackbox

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"devicegate/e2e/harness"
	"devicegate/e2e/standin"
	"devicegate/internal/redistest"
)

func expectOwnError(t *testing.T, reply harness.Response, status int, errcode ...string) {
	t.Helper()
	if reply.Expect(t, status, errcode...).Text("errcode") == "" || reply.Text("error") == "" {
		t.Errorf("%s is no Matrix error", reply.Body)
	}
	expectEqual(t, "Content-Type", fmt.Sprint(reply.Header["Content-Type"]), "[application/json]")
	expectCORS(t, reply)
}

func expectCORS(t *testing.T, reply harness.Response) {
	t.Helper()
	for name, items := range map[string][]string{
		"Access-Control-Allow-Origin":  {"*"},
		"Access-Control-Allow-Methods": {"GET", "POST", "PUT", "DELETE", "OPTIONS"},
		"Access-Control-Allow-Headers": {"X-Requested-With", "Content-Type", "Authorization"},
	} {
		values := reply.Header.Values(name)
		if len(values) != 1 || slices.ContainsFunc(items, func(item string) bool { return strings.Count(values[0], item) != 1 }) {
			t.Errorf("%s of a %d is %q, want %q once", name, reply.Status, values, items)
		}
	}
}

func TestOwnErrorsAreMatrixJSONWithEachCORSHeaderOnce(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		token := s.login(t, alice, "PHONE").Token
		expectOwnError(t, s.Get(t, "r0/sync", s.revokedToken(t)), http.StatusUnauthorized, "M_UNKNOWN_TOKEN")
		expectOwnError(t, s.Get(t, "r0/devices", ""), http.StatusUnauthorized, "M_MISSING_TOKEN")
		expectOwnError(t, s.Get(t, "r0/sync?access_token=other", token), http.StatusBadRequest)
		expectOwnError(t, s.Post(t, "r0/login", "", object{"device_id": 1}), http.StatusBadRequest, "M_INVALID_PARAM")
		expectOwnError(t, s.Get(t, "r0/devices/NONE", token), http.StatusNotFound, "M_NOT_FOUND")
		expectCORS(t, s.Get(t, "r0/devices", token))
		expectCORS(t, s.Delete(t, "r0/devices/PHONE", token, nil))
	})
}

func TestInterceptedBodyMayFillButNotExceedOneMebibyte(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		token := s.login(t, alice, "PHONE").Token
		login := `{"type":"m.login.password","user":"alice","password":"` + passwordOf(alice) + `"}`
		full := login + strings.Repeat(" ", 1<<20-len(login))
		s.Post(t, "r0/login", "", full).Session(t)

		s.expectNothingForwarded(t, func() {
			for _, target := range []string{"r0/login", "r0/register", "r0/tokenrefresh", "r0/delete_devices", "r0/account/password"} {
				expectOwnError(t, s.Post(t, target, token, full+" "), http.StatusRequestEntityTooLarge, "M_TOO_LARGE")
			}
			expectOwnError(t, s.Post(t, "r0/login", "", io.MultiReader(strings.NewReader(full+" "))), http.StatusRequestEntityTooLarge, "M_TOO_LARGE")
		})
	})
}

func TestUnreachableHomeserverIs502AndLogsNobodyOut(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		live, unseen := s.login(t, alice, "PHONE").Token, s.homeserver.IssueToken(alice)
		s.homeserver.Stop()
		for _, r := range []request{{Target: "versions"}, {Target: "r0/sync", Token: live}, {Target: "r0/sync", Token: unseen}, loginRequest(alice, "PHONE")} {
			reply := s.Do(t, r)
			expectOwnError(t, reply, http.StatusBadGateway)
			expectEqual(t, "a token in the error", strings.Contains(reply.Body, live) || strings.Contains(reply.Body, unseen), false)
		}
		s.restartHomeserver(t)
		harness.Eventually(t, "the homeserver is back", func() bool { return s.Get(t, "r0/sync", live).Status == http.StatusOK })
		s.ExpectLive(t, unseen)
		expectEqual(t, "a token in the log", strings.Contains(s.Output(), live) || strings.Contains(s.Output(), unseen), false)
	})
}

func TestHomeserverThatDoesNotAnswerALoginIs504(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		s.override("r0/login", func(_ http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body)
			<-r.Context().Done()
		})
		expectOwnError(t, s.Do(t, loginRequest(alice, "PHONE")), http.StatusGatewayTimeout)
	}, settings{"UPSTREAM_TIMEOUT": "1s"})
}

func siteOnOwnRedis(t *testing.T) (*site, *redistest.Server) {
	t.Parallel()
	redis := redistest.Start(t)
	return newSite(t, standin.Options{}, settings{"REDIS_URL": redis.URL(), "SEAL_KEY": harness.SealKey}), redis
}

func TestUnreachableStoreIs503ButRequestsWithoutTokensPass(t *testing.T) {
	s, redis := siteOnOwnRedis(t)
	token := s.login(t, alice, "PHONE").Token
	s.ExpectLive(t, token)
	redis.Kill()

	for _, r := range []request{{Target: "r0/sync", Token: token}, {Target: "r0/devices", Token: token}, loginRequest(alice, "PHONE")} {
		reply := s.begin(t.Context(), r).await(t, slack)
		expectOwnError(t, reply, http.StatusServiceUnavailable)
		expectEqual(t, "Retry-After's presence", reply.Header.Get("Retry-After") != "", true)
	}
	for _, target := range []string{"versions", "r0/login", "/_matrix/federation/v1/version", standin.GeneratedPath(10)} {
		s.Get(t, target, "").Expect(t, http.StatusOK)
	}
	s.Ops.Get(t, "/healthz", "").Expect(t, http.StatusOK)
	harness.Eventually(t, "readiness fails", func() bool { return s.Ops.Get(t, "/readyz", "").Status == http.StatusServiceUnavailable })

	redis.Restart()
	harness.Eventually(t, "the token works again", func() bool { return s.Get(t, "r0/sync", token).Status == http.StatusOK })
}

func TestTokenThatCannotBeStoredIsWithheldAndLoggedOut(t *testing.T) {
	s, redis := siteOnOwnRedis(t)
	s.login(t, bob, "PHONE")
	issued := s.homeserver.IssueToken(alice)
	arrived, release := make(chan struct{}), make(chan struct{})
	s.override("r0/login", func(w http.ResponseWriter, _ *http.Request) {
		close(arrived)
		<-release
		fmt.Fprintf(w, `{"user_id":%q,"access_token":%q}`, alice, issued)
	})
	login := s.begin(t.Context(), loginRequest(alice, "PHONE"))
	select {
	case <-arrived:
	case <-login.done:
	}
	redis.Kill()
	close(release)

	reply := login.await(t, slack)
	expectOwnError(t, reply, http.StatusServiceUnavailable)
	expectEqual(t, "the token in the reply", strings.Contains(reply.Body, issued), false)
	s.awaitLoggedOutUpstream(t, issued)
}
