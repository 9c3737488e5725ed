package operate_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"devicegate/e2e/harness"
	"devicegate/e2e/standin"
	"devicegate/internal/redistest"
)

func TestDoctorSaysWhatKindOfHomeserverItFound(t *testing.T) {
	eachStore(t, func(t *testing.T, store settings) {
		s := newSite(t, store)
		phone := s.login(t, alice, "PHONE")
		expectHidden(t, expectExit(t, s.Run(t, nil, "doctor"), 0, "legacy homeserver"), adminToken, harness.SealKey)
		s.ExpectLive(t, phone.Token)
		s.Stop(t)
		s.hs.SetKind(standin.Late)
		expectExit(t, s.Run(t, nil, "doctor"), 0, "devices of its own")
	})
}

func TestDoctorNamesTheSettingToMend(t *testing.T) {
	t.Parallel()
	hs := newHomeserver(t)
	website := httptest.NewServer(http.NotFoundHandler())
	t.Cleanup(website.Close)
	locked := redistest.Standalone(t, redistest.Options{ACL: true}).Servers[0]
	for name, c := range map[string]struct {
		settings settings
		exit     int
		mention  string
	}{
		"bad value":         {settings{"UNKNOWN_TOKENS": "maybe"}, 1, "DEVICEGATE_UNKNOWN_TOKENS"},
		"misspelt setting":  {settings{"REDIS_ULR": "x"}, 0, "DEVICEGATE_REDIS_ULR"},
		"no homeserver":     {settings{"UPSTREAM_URL": "http://127.0.0.1:0"}, 1, "DEVICEGATE_UPSTREAM_URL"},
		"not a homeserver":  {settings{"UPSTREAM_URL": website.URL}, 1, "DEVICEGATE_UPSTREAM_URL"},
		"unusable folder":   {settings{"DATA_DIR": tempFile(t, "")}, 1, "DEVICEGATE_DATA_DIR"},
		"no Redis":          {settings{"REDIS_URL": "unix://" + t.TempDir() + "/absent"}, 1, "DEVICEGATE_REDIS_URL"},
		"wrong password":    {settings{"REDIS_URL": "redis://gate:" + password + "@" + locked.Addr}, 1, "WRONGPASS"},
		"no seal key":       {settings{"REDIS_URL": redistest.Start(t).URL()}, 0, "DEVICEGATE_SEAL_KEY"},
		"Redis that evicts": {settings{"REDIS_URL": redistest.Start(t, "--maxmemory", "1gb", "--maxmemory-policy", "allkeys-lru").URL()}, 0, "noeviction"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if c.settings["UPSTREAM_URL"] == "" {
				c.settings["UPSTREAM_URL"] = hs.URL()
			}
			expectHidden(t, expectExit(t, harness.Run(t, c.settings, nil, "doctor"), c.exit, c.mention), password)
		})
	}
}

func TestDoctorGoesOnAfterAFault(t *testing.T) {
	t.Parallel()
	result := expectExit(t, harness.Run(t, settings{"DATA_DIR": tempFile(t, "")}, nil, "doctor"), 1)
	if !strings.Contains(result.Stdout, "DATA_DIR") || !strings.Contains(result.Stdout, "UPSTREAM_URL") {
		t.Errorf("want both faults in:\n%s", result.Stdout)
	}
}
