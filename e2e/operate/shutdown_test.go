package operate_test

import (
	"net/http"
	"os"
	"sync"
	"syscall"
	"testing"
	"time"

	"devicegate/e2e/harness"
)

// begin sends a request and returns a function that waits for its reply.
func (s site) begin(t *testing.T, request harness.Request) func() harness.Response {
	var reply harness.Response
	var err error
	var sent sync.WaitGroup
	sent.Go(func() { reply, err = s.Try(t.Context(), request) })
	return func() harness.Response {
		t.Helper()
		if sent.Wait(); err != nil {
			t.Fatal(err)
		}
		return reply
	}
}

// startPoll returns once the poll waits at the homeserver.
func (s site) startPoll(t *testing.T, token string) func() harness.Response {
	t.Helper()
	before := s.hs.WaitingPolls()
	reply := s.begin(t, harness.Request{Target: "r0/sync?since=s0&timeout=60000", Token: token})
	harness.Eventually(t, "the poll waits", func() bool { return s.hs.WaitingPolls() > before })
	return reply
}

// holdSlowRequests delays requests with ?slow until release is closed.
func (s site) holdSlowRequests() (arrived, release chan struct{}) {
	arrived, release = make(chan struct{}, 1), make(chan struct{})
	s.hs.Wrap(func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Query().Has("slow") {
				arrived <- struct{}{}
				select {
				case <-release:
				case <-r.Context().Done():
				}
			}
			next.ServeHTTP(w, r)
		})
	})
	return arrived, release
}

func (s site) expectCleanExit(t *testing.T) {
	t.Helper()
	if code := s.Wait(t); code != 0 {
		t.Errorf("exit code %d", code)
	}
}

func TestSIGTERMFailsReadinessServesOnAndEndsPollsRetryably(t *testing.T) {
	eachStore(t, func(t *testing.T, store settings) {
		const delay = 4 * time.Second
		s := newSite(t, store, settings{"SHUTDOWN_DELAY": delay.String()})
		phone := s.login(t, alice, "PHONE")
		earlyPoll := s.startPoll(t, phone.Token)
		s.Ops.Get(t, "/readyz", "").Expect(t, 200)

		signalled := time.Now()
		s.Signal(syscall.SIGTERM)
		harness.Eventually(t, "readiness fails", func() bool { return s.Ops.Get(t, "/readyz", "").Status == http.StatusServiceUnavailable })
		s.Ops.Get(t, "/healthz", "").Expect(t, 200)
		late := s.login(t, bob, "LATE")
		latePoll := s.startPoll(t, late.Token)

		for _, poll := range []func() harness.Response{earlyPoll, latePoll} {
			if reply := poll().Expect(t, 503); reply.Header.Get("Retry-After") == "" || time.Since(signalled) < delay {
				t.Errorf("a poll ended after %v with %v", time.Since(signalled), reply.Header)
			}
		}
		s.expectCleanExit(t)
		for _, line := range s.Logs("") {
			if line.Text("level") == "error" {
				t.Errorf("logged %v", line)
			}
		}
		s.Restart(t, rejectUnknown)
		s.ExpectLive(t, phone.Token, late.Token)
	})
}

func TestShutdownSavesLastSeen(t *testing.T) {
	eachStore(t, func(t *testing.T, store settings) {
		s := newSite(t, store, settings{"LAST_SEEN_INTERVAL": "1h", "TRUSTED_PROXIES": "127.0.0.0/8"})
		phone := s.login(t, alice, "PHONE")
		s.Do(t, harness.Request{Target: "r0/sync", Token: phone.Token, Header: http.Header{"X-Forwarded-For": {"192.0.2.7"}}}).Expect(t, 200)
		s.Stop(t)
		s.Restart(t)
		if d := s.device(t, alice, "PHONE"); d.Text("last_seen_ip") != "192.0.2.7" {
			t.Errorf("got %v", d)
		}
	})
}

func TestLoginInFlightFinishesDuringShutdown(t *testing.T) {
	eachStore(t, func(t *testing.T, store settings) {
		s := newSite(t, store)
		poll := s.startPoll(t, s.login(t, bob, "").Token)
		arrived, release := s.holdSlowRequests()
		request := harness.LoginRequest(alice, password, "PHONE")
		request.Target += "?slow"
		login := s.begin(t, request)
		<-arrived
		s.Signal(syscall.SIGTERM)
		poll().Expect(t, 503)
		close(release)
		phone := login().Session(t)
		s.expectCleanExit(t)
		s.Restart(t, rejectUnknown)
		s.ExpectLive(t, phone.Token)
	})
}

func TestStuckRequestsDoNotOutlastTheShutdownTimeout(t *testing.T) {
	t.Parallel()
	s := newSite(t, harness.Embedded(t), settings{"SHUTDOWN_TIMEOUT": "500ms", "UPSTREAM_TIMEOUT": "10m"})
	token := s.login(t, alice, "").Token
	arrived, release := s.holdSlowRequests()
	defer close(release)
	for _, request := range []harness.Request{
		{Target: "r0/publicRooms?slow", Token: token},
		{Method: http.MethodPost, Target: "r0/login?slow", Body: harness.PasswordAuth(bob, password)},
	} {
		s.begin(t, request)
		<-arrived
	}
	s.Signal(syscall.SIGTERM)
	s.expectCleanExit(t)
}

func TestInterruptSkipsTheDelay(t *testing.T) {
	t.Parallel()
	s := newSite(t, harness.Embedded(t), settings{"SHUTDOWN_DELAY": "1h"})
	s.Signal(os.Interrupt)
	s.expectCleanExit(t)
}
