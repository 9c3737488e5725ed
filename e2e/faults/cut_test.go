package faults_test

import (
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"devicegate/e2e/harness"
	"devicegate/internal/redistest"
)

var writeVerbs = []verb{login, deletion, logout}

// cutBench has one more gate, which reaches Redis through a relay and serves
// one more user, while the others carry the usual traffic.
type cutBench struct {
	*traffic
	relay *relay
	gate  *harness.Gate
	owner harness.Session
}

func newCutBench(t *testing.T, start func(*fleet) *traffic) *cutBench {
	t.Helper()
	redis := redistest.Start(t)
	f := newFleet(t, 2, storeAt(redis.URL()))
	b := &cutBench{relay: startRelay(t, redis.Addr)}
	b.gate = f.startGate(t, storeAt(b.relay.url))
	b.owner = b.gate.Login(t, f.homeserver.AddUser("relayed", password), password, "KEEPER")
	b.gate.Do(t, deleteRequest(b.owner, "NONE")).Expect(t, http.StatusOK) // Loads the scripts.
	b.traffic = start(f)
	return b
}

// isRequestWrite tells the writes of the bench's requests from the gate's background work.
func (b *cutBench) isRequestWrite(command []string) bool {
	return command[0] == "hsetnx" || strings.HasPrefix(command[0], "eval") &&
		(slices.Contains(command, b.owner.UserID) || strings.Contains(command[3], ":notes:"))
}

// sweep repeats a request, each time on a new device, cutting it after its first
// write, then after its second, and so on until it has none left.
func (b *cutBench) sweep(t *testing.T, v verb, atCut func(d *device, token string)) {
	t.Helper()
	var statuses []int
	for point := int32(1); point < 30; point++ {
		d, token := b.signedInDevice(t, b.owner)
		var writes atomic.Int32
		handled := make(chan struct{})
		b.relay.cut(func(command []string) func() {
			if !b.isRequestWrite(command) || writes.Add(1) != point {
				return nil
			}
			return func() { atCut(d, token); close(handled) }
		})
		o := b.perform(b.gate.Client, v, d, tokenFor(v, token))
		b.relay.cut(nil)
		if writes.Load() < point {
			if point == 1 {
				t.Fatalf("the relay saw no write of a %s", v)
			}
			t.Logf("a %s cut after each of its writes got %v", v, statuses)
			return
		}
		<-handled
		statuses = append(statuses, o.status)
		if !b.gate.Running() {
			b.gate.Restart(t)
		}
		b.expectRetryEnds(t, b.gate, v, d, token)
	}
	t.Fatalf("a %s never runs out of writes", v)
}

func (tr *traffic) signedInDevice(t *testing.T, owner harness.Session) (d *device, token string) {
	t.Helper()
	tr.mu.Lock()
	d = tr.newDevice(owner)
	tr.mu.Unlock()
	o := tr.perform(tr.gates[0].Client, login, d, "")
	if o.failed() {
		t.Fatalf("before the fault: %v", o)
	}
	return d, o.token
}

// expectRetryEnds repeats an interrupted request, as its client would.
func (tr *traffic) expectRetryEnds(t *testing.T, g *harness.Gate, v verb, d *device, token string) {
	t.Helper()
	// The list and the gate must agree, whichever way the first attempt went.
	listed := slices.Contains(g.DeviceIDs(t, d.owner.Token), d.id)
	live := !tr.perform(g.Client, use, d, d.tokens[len(d.tokens)-1]).refused()
	if tokenMayBeLost := v == login; live && !listed || !live && listed && !tokenMayBeLost {
		t.Errorf("after an interrupted %s, listed is %v and live is %v", v, listed, live)
	}
	if o := tr.perform(g.Client, v, d, tokenFor(v, token)); o.failed() {
		t.Fatalf("the retry failed: %v", o)
	}
	g.ExpectRefused(t, token)
}

func tokenFor(v verb, token string) string {
	if v == logout {
		return token
	}
	return ""
}
