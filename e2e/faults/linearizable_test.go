package faults_test

import (
	"net/http"
	"testing"

	"devicegate/internal/redistest"
)

func TestAShortRunThroughCrashesIsLinearizable(t *testing.T) {
	t.Parallel()
	redis := redistest.Start(t)
	tr := startTraffic(t, newFleet(t, 2, storeAt(redis.URL())))

	tr.suffer(t, redis.Kill)
	redis.Restart()
	tr.awaitRecovery(t)

	tr.suffer(t, tr.gates[1].Kill)
	tr.gates[1].Restart(t)
	tr.awaitRecovery(t)
	tr.verify(t, http.StatusServiceUnavailable, noReply)
}
