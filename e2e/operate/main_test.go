// Package operate_test checks the built binary as its operator meets it:
// metrics, logs, the admin API, the commands, backups and shutdown.
package operate_test

import (
	"flag"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"devicegate/e2e/harness"
	"devicegate/e2e/standin"
)

func TestMain(m *testing.M) {
	// These tests mostly wait for timers. A -parallel flag still overrides this.
	_ = flag.Set("test.parallel", "6")
	harness.Main(m)
}

const (
	adminToken = "admin-token-of-the-tests"
	password   = "password-of-the-tests"
	alice, bob = "@alice:localhost", "@bob:localhost"
)

type (
	settings = harness.Settings
	object   = harness.Object
)

var rejectUnknown = settings{"UNKNOWN_TOKENS": "reject"}

// site is a gate with its admin API on, and the homeserver behind it.
type site struct {
	*harness.Gate
	hs *standin.Server
}

// eachStore runs test in parallel with the others, once on each kind of store.
func eachStore(t *testing.T, test func(t *testing.T, store settings)) {
	t.Parallel()
	harness.EachStore(t, test)
}

func newHomeserver(t *testing.T) *standin.Server {
	hs := harness.Homeserver(t, standin.Options{})
	hs.AddUser(alice, password)
	hs.AddUser(bob, password)
	return hs
}

func newSite(t *testing.T, layers ...settings) site {
	t.Helper()
	return siteBefore(t, newHomeserver(t), layers...)
}

func siteBefore(t *testing.T, hs *standin.Server, layers ...settings) site {
	t.Helper()
	return site{harness.Start(t, append([]settings{{"UPSTREAM_URL": hs.URL(), "ADMIN_TOKEN": adminToken}}, layers...)...), hs}
}

// replicas returns several sites on one Redis, or the one that the embedded store allows.
func replicas(t *testing.T, store, more settings) []site {
	t.Helper()
	sites := []site{newSite(t, store, more)}
	for len(sites) < 3 && store["REDIS_URL"] != "" {
		sites = append(sites, siteBefore(t, sites[0].hs, store, more))
	}
	return sites
}

func (s site) login(t *testing.T, user, device string) harness.Session {
	t.Helper()
	return s.Login(t, user, password, device)
}

func adminPath(user string, rest ...string) string {
	path := "/_synapse/admin/v2/users/" + url.PathEscape(user)
	for _, segment := range rest {
		path += "/" + strings.ReplaceAll(url.PathEscape(segment), ".", "%2E")
	}
	return path
}

func (s site) admin(t *testing.T, method, path string, body any) harness.Response {
	t.Helper()
	return s.Ops.Do(t, harness.Request{Method: method, Target: path, Bearer: adminToken, Body: body})
}

func (s site) devices(t *testing.T, user string) []object {
	t.Helper()
	return s.admin(t, http.MethodGet, adminPath(user, "devices"), nil).Expect(t, 200).Objects("devices")
}

func (s site) device(t *testing.T, user, id string) object {
	t.Helper()
	return s.admin(t, http.MethodGet, adminPath(user, "devices", id), nil).Expect(t, 200).Object
}

func (s site) deviceIDs(t *testing.T, user string) (ids []string) {
	t.Helper()
	for _, device := range s.devices(t, user) {
		ids = append(ids, device.Text("device_id"))
	}
	slices.Sort(ids)
	return ids
}

func (s site) expectDevices(t *testing.T, user string, want ...string) {
	t.Helper()
	if got := s.deviceIDs(t, user); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		t.Fatalf("%s has the devices %q, want %q", user, got, want)
	}
}

func (s site) revoke(t *testing.T, session harness.Session) {
	t.Helper()
	s.admin(t, http.MethodDelete, adminPath(session.UserID, "devices", session.DeviceID), nil).Expect(t, 200)
}

func (s site) awaitLoggedOut(t *testing.T, token string) {
	t.Helper()
	harness.Eventually(t, "the homeserver logs the token out", func() bool { return !s.hs.Alive(token) })
}

// refuseLogouts keeps revoked tokens queued, and alive at the homeserver, until hs.Wrap(nil).
func refuseLogouts(hs *standin.Server) {
	hs.Wrap(func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if strings.HasSuffix(r.URL.Path, "/logout") {
				http.Error(w, "not now", http.StatusServiceUnavailable)
				return
			}
			next.ServeHTTP(w, r)
		})
	})
}

// expectExit fails the test unless a command ended with code and printed each phrase.
func expectExit(t *testing.T, result harness.Result, code int, phrases ...string) harness.Result {
	t.Helper()
	printed := result.Stdout + result.Stderr
	if result.ExitCode != code {
		t.Fatalf("exit code %d, want %d:\n%.3000s", result.ExitCode, code, printed)
	}
	for _, phrase := range phrases {
		if !strings.Contains(printed, phrase) {
			t.Fatalf("the output lacks %q:\n%.3000s", phrase, printed)
		}
	}
	return result
}

// expectHidden looks for the ends of secrets, since macaroons all start alike.
func expectHidden(t *testing.T, text any, secrets ...string) {
	t.Helper()
	for _, secret := range secrets {
		if end := secret[max(0, len(secret)-20):]; strings.Contains(fmt.Sprint(text), end) {
			t.Errorf("the secret that ends in %q shows in:\n%.3000v", end, text)
		}
	}
}

func writeFile(t *testing.T, path, content string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func tempFile(t *testing.T, content string) string {
	t.Helper()
	return writeFile(t, filepath.Join(t.TempDir(), "file"), content)
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}
