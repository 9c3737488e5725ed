package operate_test

import (
	"testing"

	"devicegate/e2e/harness"
)

const oldKey, newKey = harness.SealKey, "dGhlLWtleS10aGF0LWNvbWVzLWFmdGVyLXRoZS1vbGQ="

func TestResealLetsTheOldKeyGo(t *testing.T) {
	eachStore(t, func(t *testing.T, store settings) {
		s := newSite(t, store, settings{"SEAL_KEY": oldKey})
		h := liveThrough(t, s)
		s.Restart(t, settings{"SEAL_KEY": newKey})
		expectExit(t, s.Run(t, nil, "reseal"), 1, "OLD_SEAL_KEYS")

		s.Restart(t, settings{"OLD_SEAL_KEYS": oldKey})
		expectExit(t, s.Run(t, nil, "reseal"), 0, "resealed 5 ")
		s.Stop(t)
		expectExit(t, s.Run(t, nil, "reseal"), 0, "resealed 0 ")
		h.expectRemembered(t, store, settings{"SEAL_KEY": newKey})
	})
}

func TestReplicasInTheMiddleOfARotationOpenEachOthersTokens(t *testing.T) {
	t.Parallel()
	store := harness.Redis(t)
	behind := newSite(t, store, settings{"SEAL_KEY": oldKey, "OLD_SEAL_KEYS": newKey})
	ahead := siteBefore(t, behind.hs, store, settings{"SEAL_KEY": newKey, "OLD_SEAL_KEYS": oldKey})
	for _, pair := range [][2]site{{behind, ahead}, {ahead, behind}} {
		sealer, opener := pair[0], pair[1]
		session := sealer.login(t, alice, "")
		sealer.Stop(t)
		opener.revoke(t, session)
		opener.awaitLoggedOut(t, session.Token)
		sealer.Restart(t)
	}
}

func TestAfterRemovalLiveTokensWorkAndRevokedOnesDoNot(t *testing.T) {
	eachStore(t, func(t *testing.T, store settings) {
		s := newSite(t, store)
		kept, stolen := s.login(t, alice, "KEPT"), s.login(t, alice, "STOLEN")
		s.revoke(t, stolen)
		s.awaitLoggedOut(t, stolen.Token)
		s.Stop(t)
		direct := harness.Client{URL: s.hs.URL()}
		direct.ExpectLive(t, kept.Token)
		direct.ExpectRefused(t, stolen.Token)
	})
}
