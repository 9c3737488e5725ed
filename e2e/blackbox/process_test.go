package blackbox

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"devicegate/e2e/harness"
	"devicegate/e2e/standin"
)

func TestServesOnAnEmbeddedStoreByDefaultAndSaysWhere(t *testing.T) {
	t.Parallel()
	s := newSite(t, standin.Options{})
	listening := s.Logs("listening")[0]
	expectEqual(t, "the upstream", listening.Text("upstream"), s.homeserver.URL())
	expectEqual(t, "the store", listening.Text("store"), "embedded")
	s.expectOnDevice(t, s.login(t, alice, "PHONE"), "PHONE")
}

func TestHealthyGateIsReadyLogsJSONAndExitsCleanlyOnSIGTERM(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		s.Ops.Get(t, "/healthz", "").Expect(t, http.StatusOK)
		harness.Eventually(t, "the gate is ready", func() bool { return s.Ops.Get(t, "/readyz", "").Status == http.StatusOK })
		s.logout(t, s.login(t, alice, "PHONE").Token)
		expectEqual(t, "the exit code", s.Stop(t), 0)

		lines := s.Logs("")
		expectEqual(t, "the number of JSON lines", len(lines), strings.Count(s.Output(), "\n"))
		for _, line := range lines {
			expectEqual(t, fmt.Sprint("level and ts in ", line), line.Has("level") && line.Has("ts"), true)
		}
	}, settings{"LOG_LEVEL": "debug"})
}

func TestReadinessNeedsAWritableStore(t *testing.T) {
	s, redis := siteOnOwnRedis(t)
	harness.Eventually(t, "the gate is ready", func() bool { return s.Ops.Get(t, "/readyz", "").Status == http.StatusOK })
	redis.Do("CONFIG", "SET", "min-replicas-to-write", "1")
	harness.Eventually(t, "readiness fails", func() bool { return s.Ops.Get(t, "/readyz", "").Status == http.StatusServiceUnavailable })
}

func TestBadSettingStopsStartUpAndIsNamed(t *testing.T) {
	t.Parallel()
	for name, value := range map[string]string{
		"UPSTREAM_URL": "ftp://127.0.0.1:0", "LISTEN_ADDR": "127.0.0.1", "OPS_ADDR": "127.0.0.1:99999", "REDIS_URL": "http://:hunter2@127.0.0.1:0",
		"UNKNOWN_TOKENS": "maybe", "SEAL_KEY": "hunter2", "SEAL_KEY_FILE": "missing", "ADMIN_TOKEN": "hunter2",
		"TRUSTED_PROXIES": "10.0.0.0/33", "LOG_LEVEL": "loud", "UPSTREAM_TIMEOUT": "soon",
	} {
		result := harness.Run(t, settings{name: value}, nil)
		if result.ExitCode != 1 || !strings.Contains(result.Stderr, "DEVICEGATE_"+name) || strings.Contains(result.Stderr, "hunter2") {
			t.Errorf("%s=%s gave %+v", name, value, result)
		}
	}
}

func TestSecretsCanComeFromFiles(t *testing.T) {
	t.Parallel()
	files := settings{}
	for name, secret := range harness.Redis(t) {
		files[name+"_FILE"] = filepath.Join(t.TempDir(), name)
		if err := os.WriteFile(files[name+"_FILE"], []byte(secret+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	s := newSite(t, standin.Options{}, files)
	expectEqual(t, "the store", s.Logs("listening")[0].Text("store"), "redis")
	replaced := s.login(t, alice, "PHONE")
	s.login(t, alice, "PHONE")
	s.awaitLoggedOutUpstream(t, replaced.Token) // Only a sealed token can be, unpresented.
}

func TestHelpAndVersionNeedNoValidSettings(t *testing.T) {
	t.Parallel()
	broken := settings{"UNKNOWN_TOKENS": "maybe"}
	for argument, want := range map[string]string{"--help": "DEVICEGATE_", "version": harness.Version} {
		if result := harness.Run(t, broken, nil, argument); result.ExitCode != 0 || !strings.Contains(result.Stdout, want) {
			t.Errorf("%s gave %+v", argument, result)
		}
	}
	expectEqual(t, "an unknown command's exit code", harness.Run(t, nil, nil, "frobnicate").ExitCode, 2)
}
