package faults_test

import (
	"net/http"
	"testing"
	"time"

	"devicegate/e2e/harness"
)

func (tr *traffic) read(counter *int) int {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	return *counter
}

// awaitAnswers waits until that many more requests have had 200 or 401.
func (tr *traffic) awaitAnswers(t *testing.T, more int) {
	t.Helper()
	for goal := tr.read(&tr.answered) + more; tr.read(&tr.answered) < goal; {
		next := min(goal, tr.read(&tr.answered)+200)
		harness.Eventually(t, "clients are served", func() bool { return tr.read(&tr.answered) >= next })
	}
}

// suffer injects a fault and waits until every client could have met it.
func (tr *traffic) suffer(t *testing.T, inject func()) {
	t.Helper()
	goal := tr.read(&tr.failures) + clients
	inject()
	harness.Eventually(t, "clients meet the fault", func() bool { return tr.read(&tr.failures) >= goal })
}

// awaitRecovery waits for a long run of requests with no failure.
func (tr *traffic) awaitRecovery(t *testing.T) {
	t.Helper()
	const run = 300
	healed := time.Now()
	tr.awaitAnswers(t, run)
	harness.Eventually(t, "requests stop failing", func() bool { return tr.read(&tr.streak) >= run })
	awaitReadiness(t, http.StatusOK, tr.gates...)
	tr.mu.Lock()
	defer tr.mu.Unlock()
	t.Logf("the last error came %v into the recovery", max(0, tr.lastError.Sub(healed)).Round(time.Millisecond))
}
