package faults_test

import (
	"testing"
	"time"

	"devicegate/e2e/harness"
	"devicegate/internal/redistest"
)

func TestTheCheckerCatchesAGateThatReadsFromAStaleReplica(t *testing.T) {
	t.Parallel()
	redis := redistest.Standalone(t, redistest.Options{Replicas: 1})
	replica := redis.Servers[1]
	f := newFleet(t, 1, storeOn(redis), harness.Settings{"REDIS_MIN_REPLICAS": "1"})
	tr := newTraffic(f)
	phone := tr.newDevice(f.keepers[0])
	token := tr.perform(f.gates[0].Client, login, phone, "").token

	replica.Do("REPLICAOF", "NO", "ONE")
	f.gates[0].Restart(t, harness.Settings{"REDIS_MIN_REPLICAS": ""})
	stale := f.startGate(t, storeAt(replica.URL()))
	tr.perform(stale.Client, use, phone, token)
	tr.perform(f.gates[0].Client, deletion, phone, "")
	tr.perform(f.gates[0].Client, use, phone, token)
	if found := tr.history.violations(); found != nil || tr.failures > 0 {
		t.Fatalf("before the stale read: %v\n%v", found, tr.history)
	}

	tr.perform(stale.Client, use, phone, token)
	if tr.history.violations() == nil {
		t.Errorf("the stale read went unnoticed: %v", tr.history)
	}
}

func TestTheModelTellsLegalHistoriesFromIllegalOnes(t *testing.T) {
	t.Parallel()
	at := func(start, end time.Duration, v verb, token string, status int) operation {
		return operation{verb: v, token: token, status: status, start: start, end: end}
	}
	for name, c := range map[string]struct {
		afterLogin []operation
		legal      bool
	}{
		"a use during the deletion":     {[]operation{at(2, 5, deletion, "", 200), at(3, 4, use, "a", 200)}, true},
		"a use after the deletion":      {[]operation{at(2, 3, deletion, "", 200), at(4, 5, use, "a", 200)}, false},
		"a use after the logout":        {[]operation{at(2, 3, logout, "a", 200), at(4, 5, use, "a", 200)}, false},
		"a use after a second login":    {[]operation{at(2, 3, login, "b", 200), at(4, 5, use, "a", 200)}, false},
		"a live token refused":          {[]operation{at(2, 3, use, "a", 401)}, false},
		"a failed deletion, never done": {[]operation{at(2, 3, deletion, "", 503), at(4, 5, use, "a", 200)}, true},
		"a failed deletion, done late":  {[]operation{at(2, 3, deletion, "", 503), at(4, 5, use, "a", 200), at(6, 7, use, "a", 401)}, true},
		"a failed deletion, undone":     {[]operation{at(2, 3, deletion, "", 503), at(4, 5, use, "a", 401), at(6, 7, use, "a", 200)}, false},
	} {
		h := history{"PHONE": append([]operation{at(0, 1, login, "a", 200)}, c.afterLogin...)}
		if legal := h.violations() == nil; legal != c.legal {
			t.Errorf("%s: legal is %v, want %v", name, legal, c.legal)
		}
	}
}
