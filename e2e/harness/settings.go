package harness

import (
	"maps"
	"os"
	"strings"
	"testing"

	"devicegate/e2e/standin"
	"devicegate/internal/redistest"
)

// Settings are devicegate's environment variables without their DEVICEGATE_
// prefix. Where several are given, later ones win, and "" unsets a variable.
type Settings map[string]string

// SealKey is the SEAL_KEY that Redis gives.
const SealKey = "c2VhbC1rZXktZm9yLXRoZS1ibGFjay1ib3gtdGVzdHM="

// Homeserver starts a stand-in that stops with the test.
func Homeserver(t testing.TB, options standin.Options) *standin.Server {
	t.Helper()
	server, err := standin.Start(options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Stop)
	return server
}

// Upstream selects the homeserver at url.
func Upstream(url string) Settings { return Settings{"UPSTREAM_URL": url} }

// Embedded selects a new embedded store.
func Embedded(t testing.TB) Settings { return Settings{"DATA_DIR": t.TempDir()} }

// Redis starts a Redis server and selects it, with a seal key. Gates started
// with the same result are replicas of each other.
func Redis(t testing.TB) Settings {
	t.Helper()
	return Settings{"REDIS_URL": redistest.Start(t).URL(), "SEAL_KEY": SealKey}
}

// EachStore runs test as two parallel subtests, each with a new store of one kind.
func EachStore(t *testing.T, test func(t *testing.T, store Settings)) {
	t.Helper()
	for name, newStore := range map[string]func(testing.TB) Settings{"embedded": Embedded, "redis": Redis} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, newStore(t))
		})
	}
}

// withDefaults keeps a process on loopback, and away from whatever may be
// listening on the default homeserver port.
func withDefaults(layers ...Settings) Settings {
	merged := Settings{
		"LISTEN_ADDR": "127.0.0.1:0", "OPS_ADDR": "127.0.0.1:0", "UPSTREAM_URL": "http://127.0.0.1:0",
		"SHUTDOWN_DELAY": "0s",
	}
	for _, layer := range layers {
		maps.Copy(merged, layer)
	}
	return merged
}

func (s Settings) environment() []string {
	// A race build otherwise sleeps for a second before it exits.
	environment := []string{"GORACE=atexit_sleep_ms=0"}
	for _, variable := range os.Environ() {
		if !strings.HasPrefix(variable, "DEVICEGATE_") {
			environment = append(environment, variable)
		}
	}
	for name, value := range s {
		if value != "" {
			environment = append(environment, "DEVICEGATE_"+name+"="+value)
		}
	}
	return environment
}
