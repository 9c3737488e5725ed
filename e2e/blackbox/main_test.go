package blackbox

import (
	"flag"
	"testing"

	"devicegate/e2e/harness"
)

func TestMain(m *testing.M) {
	// Defaults that the command line overrides. These tests mostly wait, so more of them than there are cores can run.
	for name, value := range map[string]string{
		"test.parallel": "8", "rapid.seed": "20160708", "rapid.checks": "500", "rapid.nofailfile": "true",
	} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	harness.Main(m)
}
