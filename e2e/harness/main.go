// Package harness runs the built devicegate binary for black-box tests, and
// talks to it as a Matrix client or an operator would.
package harness

import (
	"fmt"
	"os"
	"testing"
	"time"

	"go.uber.org/goleak"
)

// patience bounds every wait. It is long because tests share few cores.
const patience = 30 * time.Second

// Main is the TestMain of a package that uses the harness. It removes the
// built binaries afterwards and fails the run if goroutines were left behind.
func Main(m *testing.M, options ...goleak.Option) {
	code := m.Run()
	removeBinaries()
	transport.CloseIdleConnections()
	if code == 0 {
		if err := goleak.Find(options...); err != nil {
			fmt.Fprintln(os.Stderr, err)
			code = 1
		}
	}
	os.Exit(code)
}

// Eventually polls until condition holds, and fails the test if it never does.
func Eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !condition(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %v in vain until %s", patience, what)
		}
	}
}
