package faults_test

import (
	"encoding/base64"
	"strings"
	"testing"

	"devicegate/e2e/harness"
)

func TestRotatingTheSealKeyLosesNoLogout(t *testing.T) {
	t.Parallel()
	newKey := base64.StdEncoding.EncodeToString([]byte(strings.Repeat("n", 32)))
	harness.EachStore(t, func(t *testing.T, store harness.Settings) {
		f := newFleet(t, 1, store, harness.Settings{"SEAL_KEY": harness.SealKey, "ADMIN_TOKEN": adminToken})
		g, owner := f.gates[0], f.keepers[0]
		queued := g.Login(t, owner.UserID, password, "QUEUED")
		beforeReseal := g.Login(t, owner.UserID, password, "BEFORE")
		afterReseal := g.Login(t, owner.UserID, password, "AFTER")

		// Deleting by ID never shows the gate a token, so each logout needs the sealed one.
		g.Restart(t, harness.Settings{"SEAL_KEY": newKey, "OLD_SEAL_KEYS": harness.SealKey})
		f.releaseLogouts()
		g.DeleteDevice(t, owner, password, beforeReseal.DeviceID)
		awaitLogouts(t, f.homeserver, beforeReseal.Token)

		f.logoutsWork.Store(false)
		g.DeleteDevice(t, owner, password, queued.DeviceID)
		if result := g.Run(t, nil, "reseal"); result.ExitCode != 0 {
			t.Fatalf("reseal: %+v", result)
		}

		g.Restart(t, harness.Settings{"OLD_SEAL_KEYS": ""})
		f.releaseLogouts()
		g.ExpectLive(t, owner.Token, afterReseal.Token)
		g.DeleteDevice(t, owner, password, afterReseal.DeviceID)
		awaitLogouts(t, f.homeserver, queued.Token, afterReseal.Token)
	})
}
