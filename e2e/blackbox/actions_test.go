package blackbox

import (
	"context"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"devicegate/e2e/harness"
	"devicegate/e2e/standin"
)

func credentials(userID string) object { return harness.PasswordAuth(userID, passwordOf(userID)) }

func loginRequest(userID, deviceID string) request {
	return harness.LoginRequest(userID, passwordOf(userID), deviceID)
}

func (s *site) login(t *testing.T, userID, deviceID string) harness.Session {
	t.Helper()
	return s.Do(t, loginRequest(userID, deviceID)).Session(t)
}

func (s *site) loginWith(t *testing.T, userID string, fields object) harness.Session {
	t.Helper()
	return s.Post(t, "r0/login", "", credentials(userID).With(fields)).Session(t)
}

func (s *site) guest(t *testing.T) harness.Session {
	t.Helper()
	return s.Post(t, "r0/register?kind=guest", "", "{}").Session(t)
}

func (s *site) logout(t *testing.T, token string) {
	t.Helper()
	s.Post(t, "r0/logout", token, "{}").Expect(t, http.StatusOK)
}

func (s *site) deleteDevice(t *testing.T, caller harness.Session, deviceID string) {
	t.Helper()
	s.DeleteDevice(t, caller, passwordOf(caller.UserID), deviceID)
}

func (s *site) resetAlicesPasswordByEmail(t *testing.T, token string) {
	t.Helper()
	body := object{"new_password": passwordOf(alice), "auth": standin.EmailAuth(aliceEmail)}
	s.Post(t, "r0/account/password", token, body).Expect(t, http.StatusOK)
}

func (s *site) whoami(t *testing.T, token string) harness.Response {
	t.Helper()
	return s.Get(t, "r0/account/whoami", token).Expect(t, http.StatusOK)
}

func (s *site) device(t *testing.T, token, deviceID string) harness.Response {
	t.Helper()
	return s.Get(t, harness.DevicePath(deviceID), token).Expect(t, http.StatusOK)
}

// revokedToken returns a token of alice's that only the gate stops: the
// homeserver fails its logouts from here on, and would still accept it.
func (s *site) revokedToken(t *testing.T) string {
	t.Helper()
	s.failLogouts()
	revoked := s.login(t, alice, "STOLEN").Token
	s.login(t, alice, "STOLEN")
	return revoked
}

func (s *site) failLogouts() {
	s.override("/logout", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) })
}

// override answers in the homeserver's place where the path ends in suffix, until the next override.
func (s *site) override(suffix string, answer http.HandlerFunc) {
	s.homeserver.Wrap(func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if strings.HasSuffix(r.URL.Path, suffix) {
				answer(w, r)
				return
			}
			next.ServeHTTP(w, r)
		})
	})
}

func answerWith(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

func (s *site) restartHomeserver(t *testing.T) {
	t.Helper()
	if err := s.homeserver.Restart(); err != nil {
		t.Fatal(err)
	}
}

// forwarded returns the clients' requests that reached the homeserver during action.
func (s *site) forwarded(action func()) []standin.Request {
	s.homeserver.ForgetRequests()
	action()
	return slices.DeleteFunc(s.homeserver.Requests(), standin.Request.FromDevicegate)
}

// seenUpstream sends a request and returns it as the homeserver saw it.
func (s *site) seenUpstream(t *testing.T, r request) standin.Request {
	t.Helper()
	var reply harness.Response
	seen := s.forwarded(func() { reply = s.Do(t, r) })
	if len(seen) != 1 {
		t.Fatalf("%s reached the homeserver %d times and got %d %s", r.Target, len(seen), reply.Status, reply.Body)
	}
	return seen[0]
}

// race sends the same request count times at once, spread over the sites.
func race(t *testing.T, count int, r request, sites ...*site) []harness.Response {
	t.Helper()
	replies, start := make([]harness.Response, count), make(chan struct{})
	var group errgroup.Group
	for i := range replies {
		group.Go(func() (err error) {
			<-start
			replies[i], err = sites[i%len(sites)].Try(t.Context(), r)
			return err
		})
	}
	close(start)
	if err := group.Wait(); err != nil {
		t.Fatal(err)
	}
	return replies
}

// pending is a request that was sent and may not have been answered.
type pending struct {
	done  chan struct{}
	reply harness.Response
	err   error
}

func (s *site) begin(ctx context.Context, r request) *pending {
	p := &pending{done: make(chan struct{})}
	go func() {
		defer close(p.done)
		p.reply, p.err = s.Try(ctx, r)
	}()
	return p
}

func (p *pending) await(t *testing.T, limit time.Duration) harness.Response {
	t.Helper()
	select {
	case <-p.done:
	case <-time.After(limit):
		t.Fatalf("no answer within %v", limit)
	}
	if p.err != nil {
		t.Fatal(p.err)
	}
	return p.reply
}

func contentType(values ...string) http.Header { return http.Header{"Content-Type": values} }
