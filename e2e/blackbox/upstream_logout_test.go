package blackbox

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"devicegate/e2e/harness"
	"devicegate/e2e/standin"
)

func TestRevokedTokensAreLoggedOutAtTheHomeserver(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		replaced, deleted, refreshed := s.login(t, alice, "PHONE"), s.login(t, alice, "LAPTOP"), s.login(t, alice, "TABLET")
		phone := s.login(t, alice, "PHONE")
		s.deleteDevice(t, phone, "LAPTOP")
		tablet := s.tokenRefresh(t, refreshed.RefreshToken).Session(t)

		s.awaitLoggedOutUpstream(t, replaced.Token, deleted.Token, refreshed.Token)
		s.flushLogouts(t)
		s.direct.ExpectLive(t, phone.Token, tablet.Token)
		s.ExpectRefused(t, replaced.Token, deleted.Token)
	})
}

func TestQueuedLogoutSurvivesAnOutageAndKill9(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		token := s.login(t, alice, "PHONE").Token
		s.homeserver.Stop()
		s.logout(t, token)
		s.Restart(t)
		s.ExpectRefused(t, token)
		expectEqual(t, "the token's life upstream", s.homeserver.Alive(token), true)

		s.restartHomeserver(t)
		s.awaitLoggedOutUpstream(t, token)
	})
}

func TestQueuedLogoutIsRetriedAfterAnError(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		token := s.revokedToken(t)
		harness.Eventually(t, "a logout has failed", func() bool {
			return slices.ContainsFunc(s.homeserver.Requests(), func(r standin.Request) bool { return strings.HasSuffix(r.Path(), "/logout") })
		})
		s.homeserver.Wrap(nil)
		s.awaitLoggedOutUpstream(t, token)
	})
}

func TestWithoutASealKeyATokenIsLoggedOutWhenNextPresented(t *testing.T) {
	t.Parallel()
	s := newSite(t, standin.Options{}, harness.Redis(t), noSealKey)
	harness.Eventually(t, "a warning names SEAL_KEY", func() bool {
		return slices.ContainsFunc(s.Logs(""), func(line object) bool {
			return line.Text("level") == "warn" && strings.Contains(fmt.Sprint(line), "SEAL_KEY")
		})
	})
	replaced, phone := s.login(t, alice, "PHONE"), s.login(t, alice, "PHONE")
	s.flushLogouts(t)
	expectEqual(t, "the token's life upstream", s.homeserver.Alive(replaced.Token), true)

	s.ExpectRefused(t, replaced.Token)
	s.awaitLoggedOutUpstream(t, replaced.Token)
	s.ExpectRefused(t, replaced.Token)
	s.expectDevices(t, phone.Token, "PHONE")
}

func TestWithoutASealKeyASupersededTokenIsNotLoggedOutOfALateServer(t *testing.T) {
	t.Parallel()
	s := newSite(t, standin.Options{Kind: standin.Late}, harness.Redis(t), noSealKey)
	replaced, phone := s.login(t, alice, "PHONE"), s.login(t, alice, "PHONE")
	s.ExpectRefused(t, replaced.Token)
	s.flushLogouts(t)
	s.expectOnDevice(t, phone, "PHONE")
}
