//go:build interop

package interop

import (
	"testing"

	"devicegate/e2e/harness"
	"devicegate/e2e/standin"
)

const alice = "@alice:" + standin.ServerName

// eachLegacyGate runs test against devicegate, on both stores, in front of a 2016 homeserver that knows alice.
func eachLegacyGate(t *testing.T, test func(t *testing.T, gate *harness.Gate, homeserver *standin.Server)) {
	t.Helper()
	harness.EachStore(t, func(t *testing.T, store harness.Settings) {
		homeserver := harness.Homeserver(t, standin.Options{Kind: standin.Legacy})
		homeserver.AddUser(alice, password)
		test(t, harness.Start(t, store, harness.Upstream(homeserver.URL()), harness.Settings{"ADMIN_TOKEN": adminToken}), homeserver)
	})
}
