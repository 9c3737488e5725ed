//go:build chaos

package faults_test

import (
	"net/http"
	"slices"
	"testing"

	"devicegate/e2e/harness"
	"devicegate/internal/redistest"
)

var masterFailures = []redisFault{
	{name: "killed", inject: (*redistest.Server).Kill, heal: (*redistest.Server).Restart},
	{name: "hung", inject: (*redistest.Server).Pause, heal: (*redistest.Server).Resume},
}

func TestAFailoverUndoesNoConfirmedWrite(t *testing.T) {
	t.Parallel()
	for name, deploy := range map[string]topology{"sentinel": redistest.Sentinel, "cluster": redistest.Cluster} {
		for _, fault := range masterFailures {
			t.Run(name+" master "+fault.name, func(t *testing.T) {
				t.Parallel()
				redis := deploy(t, redistest.Options{Replicas: 1, ACL: true})
				tr := startTraffic(t, newFleet(t, 3, storeOn(redis), confirmByOne))
				tr.awaitAnswers(t, 2000)

				master := redis.Servers[0]
				replicas := redis.Servers[len(redis.Masters()):]
				tr.suffer(t, func() { fault.inject(master) })
				awaitPromotion(t, replicas)
				awaitKeepersServed(t, tr.fleet)

				fault.heal(master)
				harness.Eventually(t, "the old master is a replica", func() bool { return master.Info("master_link_status") == "up" })
				tr.awaitRecovery(t)
				tr.awaitAnswers(t, 2000)
				tr.verifyWithout(t, unconfirmedRefusal, http.StatusServiceUnavailable)
			})
		}
	}
}

// The old master lives on here. If one confirmation were enough, the replica
// that is not promoted would go on giving it.
func TestAPlannedFailoverUndoesNoWriteThatEveryReplicaConfirmed(t *testing.T) {
	t.Parallel()
	redis := redistest.Sentinel(t, redistest.Options{Replicas: 2})
	tr := startTraffic(t, newFleet(t, 3, storeOn(redis), harness.Settings{"REDIS_MIN_REPLICAS": "2"}))

	redis.Sentinels[0].Do("SENTINEL", "FAILOVER", redis.Env()["DEVICEGATE_REDIS_SENTINEL_MASTER"])
	harness.Eventually(t, "the old master is a replica", func() bool { return redis.Servers[0].Info("master_link_status") == "up" })
	tr.awaitRecovery(t)
	tr.verifyWithout(t, unconfirmedRefusal, http.StatusServiceUnavailable)
}

func TestWithASpareReplicaWritesResumeWhileTheOldMasterIsStillAway(t *testing.T) {
	t.Parallel()
	redis := redistest.Sentinel(t, redistest.Options{Replicas: 2})
	tr := startTraffic(t, newFleet(t, 2, storeOn(redis), confirmByOne))

	tr.suffer(t, redis.Servers[0].Kill)
	tr.awaitRecovery(t)
	tr.verifyWithout(t, unconfirmedRefusal, http.StatusServiceUnavailable)
}

// This is the window that the docs describe, and what closes it.
func TestOnlyConfirmationKeepsARevocationThatALaggingReplicaMissed(t *testing.T) {
	t.Parallel()
	for minReplicas, status := range map[string]int{"0": http.StatusOK, "1": http.StatusServiceUnavailable} {
		t.Run("REDIS_MIN_REPLICAS="+minReplicas, func(t *testing.T) {
			t.Parallel()
			redis := redistest.Sentinel(t, redistest.Options{Replicas: 1})
			master, replica := redis.Servers[0], redis.Servers[1]
			f := newFleet(t, 1, storeOn(redis), harness.Settings{"REDIS_MIN_REPLICAS": minReplicas})
			g, owner := f.gates[0], f.keepers[0]
			stolen := g.Login(t, owner.UserID, password, "STOLEN")
			master.Do("SET", "marker", "1")
			harness.Eventually(t, "the replica has the login", func() bool { return replica.Do("GET", "marker") != nil })

			replica.Do("CONFIG", "SET", "masterauth", "cuts-the-link")
			master.Do("CLIENT", "KILL", "TYPE", "replica")
			g.Do(t, deleteRequest(owner, "STOLEN")).Expect(t, status)

			master.Kill()
			awaitPromotion(t, redis.Servers[1:])
			awaitKeepersServed(t, f)
			g.ExpectLive(t, stolen.Token)
		})
	}
}

func awaitPromotion(t *testing.T, replicas []*redistest.Server) {
	t.Helper()
	harness.Eventually(t, "a replica is promoted", func() bool {
		return slices.ContainsFunc(replicas, func(s *redistest.Server) bool { return s.Info("role") == "master" })
	})
}

func awaitKeepersServed(t *testing.T, f *fleet) {
	t.Helper()
	for _, g := range f.gates {
		for _, keeper := range f.keepers {
			harness.Eventually(t, "reads reach the new master", func() bool {
				response := g.Do(t, useRequest(keeper.Token))
				if response.Status != http.StatusOK {
					response.Expect(t, http.StatusServiceUnavailable)
				}
				return response.Status == http.StatusOK
			})
		}
	}
}
