package blackbox

import (
	"testing"

	"devicegate/e2e/harness"
	"devicegate/e2e/standin"
)

type (
	object   = harness.Object
	request  = harness.Request
	settings = harness.Settings
)

const (
	alice   = "@alice:localhost"
	bob     = "@bob:localhost"
	bridged = "@" + standin.AppservicePrefix + "one:localhost"

	aliceEmail = "alice@example.org"
	formType   = "application/x-www-form-urlencoded"
)

var (
	rejectUnknown = settings{"UNKNOWN_TOKENS": "reject"}
	passUnknown   = settings{"UNKNOWN_TOKENS": "pass"}
	noSealKey     = settings{"SEAL_KEY": ""}
	dummyAuth     = object{"type": "m.login.dummy"}
)

// site is a gate in front of a homeserver on which alice, bob and a bridged user exist.
type site struct {
	*harness.Gate
	homeserver *standin.Server
	// direct bypasses the gate.
	direct   harness.Client
	settings []settings
}

func passwordOf(userID string) string { return "password of " + userID }

func newSite(t *testing.T, options standin.Options, layers ...settings) *site {
	t.Helper()
	homeserver := harness.Homeserver(t, options)
	for _, userID := range []string{alice, bob, bridged} {
		homeserver.AddUser(userID, passwordOf(userID))
	}
	homeserver.AddEmail(alice, aliceEmail)
	layers = append([]settings{harness.Upstream(homeserver.URL())}, layers...)
	return &site{harness.Start(t, layers...), homeserver, harness.Client{URL: homeserver.URL()}, layers}
}

// replica starts a second gate on the same Redis and homeserver.
func (s *site) replica(t *testing.T) *site {
	t.Helper()
	return &site{harness.Start(t, s.settings...), s.homeserver, s.direct, s.settings}
}

type scenario func(t *testing.T, s *site)

func onEachStore(t *testing.T, kind standin.Kind, test scenario, layers []settings) {
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, store settings) {
		test(t, newSite(t, standin.Options{Kind: kind}, append([]settings{store}, layers...)...))
	})
}

func onLegacy(t *testing.T, test scenario, layers ...settings) {
	onEachStore(t, standin.Legacy, test, layers)
}

func onLate(t *testing.T, test scenario, layers ...settings) {
	onEachStore(t, standin.Late, test, layers)
}

func onBothKinds(t *testing.T, test scenario, layers ...settings) {
	t.Parallel()
	t.Run("legacy", func(t *testing.T) { onLegacy(t, test, layers...) })
	t.Run("late", func(t *testing.T) { onLate(t, test, layers...) })
}

func onTwoReplicas(t *testing.T, test func(t *testing.T, first, second *site), layers ...settings) {
	t.Parallel()
	first := newSite(t, standin.Options{}, append([]settings{harness.Redis(t)}, layers...)...)
	test(t, first, first.replica(t))
}
