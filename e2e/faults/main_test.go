// Package faults_test runs the binary against failing stores, a failing
// homeserver and bad input. docs/faults.md says what must hold. The slow tests
// need the build tag chaos.
package faults_test

import (
	"context"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"devicegate/e2e/harness"
	"devicegate/internal/redistest"
)

func TestMain(m *testing.M) { harness.Main(m) }

const (
	password   = "correct-horse-battery"
	adminToken = "admin-token-of-the-fault-tests"
	// errorDeadline is the promised two seconds, plus slack for a busy machine.
	errorDeadline = 6 * time.Second
)

// storeOn gives the settings that reach a deployment, with a seal key.
func storeOn(d *redistest.Deployment) harness.Settings {
	settings := harness.Settings{"SEAL_KEY": harness.SealKey}
	for name, value := range d.Env() {
		settings[strings.TrimPrefix(name, "DEVICEGATE_")] = value
	}
	return settings
}

func storeAt(url string) harness.Settings {
	return harness.Settings{"REDIS_URL": url, "SEAL_KEY": harness.SealKey}
}

func useRequest(token string) harness.Request {
	return harness.Request{Target: "r0/sync", Token: token}
}

func logoutRequest(token string) harness.Request {
	return harness.Request{Method: http.MethodPost, Target: "r0/logout", Token: token, Body: "{}"}
}

func deleteRequest(caller harness.Session, deviceID string) harness.Request {
	return harness.Request{
		Method: http.MethodDelete, Target: harness.DevicePath(deviceID), Token: caller.Token,
		Body: harness.Object{"auth": harness.PasswordAuth(caller.UserID, password)},
	}
}

// try is for requests that may get no reply, which it gives as status 0.
func try(client harness.Client, request harness.Request) harness.Response {
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	response, err := client.Try(ctx, request)
	if err != nil {
		return harness.Response{Body: err.Error()}
	}
	return response
}

func awaitReadiness(t *testing.T, status int, gates ...*harness.Gate) {
	t.Helper()
	for _, g := range gates {
		harness.Eventually(t, "/readyz answers "+http.StatusText(status), func() bool {
			return g.Ops.Get(t, "/readyz", "").Status == status
		})
	}
}

func writeFile(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
