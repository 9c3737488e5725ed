package blackbox

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"devicegate/e2e/harness"
)

const afterRevocation = "sent after the revocation"

// beginPoll returns once a /sync or /events is waiting at the homeserver, as the only one.
func (s *site) beginPoll(ctx context.Context, t *testing.T, path, token string) *pending {
	t.Helper()
	position := s.direct.Get(t, "r0/sync", token).Expect(t, http.StatusOK).Text("next_batch")
	harness.Eventually(t, "earlier polls have left the homeserver", func() bool { return s.homeserver.WaitingPolls() == 0 })
	poll := s.begin(ctx, request{Target: path + "?timeout=120000&since=" + position + "&from=" + position, Bearer: token})
	harness.Eventually(t, "the poll waits", func() bool { return s.homeserver.WaitingPolls() == 1 })
	return poll
}

// expectPollsCut ends the device through one gate in every way, while its poll waits at another or the same.
func expectPollsCut(t *testing.T, polled, ending *site) {
	for _, end := range endings(t, ending) {
		for path, wake := range map[string]bool{"v3/sync": true, "api/v1/events": true, "r0/sync": false} {
			token := ending.login(t, alice, "DOOMED").Token
			poll := polled.beginPoll(t.Context(), t, path, token)
			end(token)
			if wake {
				ending.homeserver.Notify(alice, afterRevocation)
			}
			reply := poll.await(t, slack)
			expectUnknownToken(t, reply, false)
			expectCORS(t, reply)
		}
	}
}

func TestWaitingPollIsCutHoweverItsTokenEnds(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) { expectPollsCut(t, s, s) })
}

func TestWaitingPollIsCutByAnotherReplica(t *testing.T) {
	onTwoReplicas(t, expectPollsCut)
}

func TestEmailResetCutsThatUsersPollsOnAnyReplicaAndNoOthers(t *testing.T) {
	onTwoReplicas(t, func(t *testing.T, polled, ending *site) {
		poll := polled.beginPoll(t.Context(), t, "r0/sync", ending.login(t, alice, "STOLEN").Token)
		ending.resetAlicesPasswordByEmail(t, "")
		expectUnknownToken(t, poll.await(t, slack), false)

		poll = polled.beginPoll(t.Context(), t, "r0/sync", ending.login(t, bob, "PHONE").Token)
		ending.resetAlicesPasswordByEmail(t, "")
		ending.homeserver.Notify(bob, "still here")
		poll.await(t, slack).Expect(t, http.StatusOK)
	})
}

func TestPollDeliversNothingAfterAnEmailResetThatItHasYetToBeCutFor(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		poll := s.beginPoll(t.Context(), t, "r0/sync", s.login(t, alice, "STOLEN").Token)
		// The first question about the token hangs, so only the check of the reply can stop it.
		var asked atomic.Bool
		s.homeserver.Wrap(func(next http.Handler) http.Handler {
			return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if strings.Contains(r.URL.Path, "pushrules") && !asked.Swap(true) {
					<-r.Context().Done()
					return
				}
				next.ServeHTTP(w, r)
			})
		})
		s.resetAlicesPasswordByEmail(t, "")
		harness.Eventually(t, "the gate asks about the token", asked.Load)
		s.homeserver.Notify(alice, afterRevocation)
		expectUnknownToken(t, poll.await(t, slack), false)
	})
}

func TestPollOfASupersededTokenDeliversNothingOnALateServer(t *testing.T) {
	onLate(t, func(t *testing.T, s *site) {
		for _, path := range []string{"v3/sync", "unstable/events"} {
			poll := s.beginPoll(t.Context(), t, path, s.login(t, alice, "PHONE").Token)
			s.login(t, alice, "PHONE")
			s.homeserver.Notify(alice, afterRevocation)
			expectUnknownToken(t, poll.await(t, slack), false)
		}
	})
}

func TestPollCutByARefreshIsASoftLogout(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		phone := s.login(t, alice, "PHONE")
		poll := s.beginPoll(t.Context(), t, "r0/sync", phone.Token)
		s.tokenRefresh(t, phone.RefreshToken).Session(t)
		expectUnknownToken(t, poll.await(t, slack), true)
	})
}

func TestPollsOfGuestsAndAdoptedTokensAreCutToo(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		for _, token := range []string{s.guest(t).Token, s.homeserver.IssueToken(alice)} {
			poll := s.beginPoll(t.Context(), t, "v2_alpha/sync", token)
			s.logout(t, token)
			expectUnknownToken(t, poll.await(t, slack), false)
		}
	})
}

func TestPollOutlivesAnotherDevicesRevocationAndDelivers(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		poll := s.beginPoll(t.Context(), t, "r0/sync", s.login(t, alice, "PHONE").Token)
		s.logout(t, s.login(t, alice, "LAPTOP").Token)
		s.logout(t, s.login(t, bob, "PHONE").Token)
		s.flushLogouts(t)
		s.homeserver.Notify(alice, "still here")
		expectEqual(t, "the message's delivery", strings.Contains(poll.await(t, slack).Expect(t, http.StatusOK).Body, "still here"), true)
	})
}

// A proxy behind the gate may send the headers at once, and the batch much later.
func TestPollWhoseHeadersCameEarlyDeliversNothingAfterARevocation(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		token := s.login(t, alice, "PHONE").Token
		flushed, revoked := make(chan struct{}), make(chan struct{})
		s.override("/events", func(w http.ResponseWriter, _ *http.Request) {
			_ = http.NewResponseController(w).Flush()
			close(flushed)
			<-revoked
			fmt.Fprintf(w, `{"chunk":[%q]}`, afterRevocation)
		})
		poll := s.begin(t.Context(), request{Target: "r0/events?timeout=120000", Token: token})
		select {
		case <-flushed:
		case <-poll.done:
		}
		s.flushLogouts(t) // Gives the gate time to act on the headers.
		s.logout(t, token)
		close(revoked)

		<-poll.done
		expectEqual(t, "the late event's delivery", strings.Contains(poll.reply.Body, afterRevocation), false)
	})
}
