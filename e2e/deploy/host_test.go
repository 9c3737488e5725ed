//go:build deploy

package deploy

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sigs.k8s.io/yaml"

	"devicegate/e2e/harness"
	"devicegate/e2e/standin"
)

const unitPath = "deploy/systemd/devicegate.service"

func TestSystemdAcceptsTheUnitAndRatesItHardened(t *testing.T) {
	t.Parallel()
	// The check includes that the program exists.
	unit := strings.Replace(readFile(t, unitPath), "/usr/local/bin/devicegate", harness.Binary(t), 1)
	path := tempFile(t, "devicegate.service", unit)
	// A misspelt directive is only a warning.
	if output, err := tool(t, "systemd-analyze", "verify", path).CombinedOutput(); err != nil || strings.Contains(string(output), "devicegate.service") {
		t.Errorf("%v\n%s", err, output)
	}
	// The threshold is in tenths, on a scale from 0 (locked down) to 10 (exposed).
	run(t, tool(t, "systemd-analyze", "security", "--offline=true", "--threshold=15", path))
}

func TestTheUnitsEnvironmentRunsDevicegate(t *testing.T) {
	t.Parallel()
	root, environment := t.TempDir(), map[string]string{}
	specifiers := strings.NewReplacer("%S", "/state", "%d", "/credentials")
	for line := range strings.Lines(readFile(t, unitPath)) {
		switch directive, value, _ := strings.Cut(strings.TrimSpace(line), "="); directive {
		case "Environment":
			name, setting, _ := strings.Cut(value, "=")
			environment[name] = specifiers.Replace(setting)
		case "StateDirectory":
			check(t, os.MkdirAll(filepath.Join(root, "state", value), 0o700))
		case "LoadCredential":
			name, source, _ := strings.Cut(value, ":")
			writeFile(t, filepath.Join(root, "credentials", name), operatorSecrets[filepath.Base(source)])
		}
	}
	expectWorksAsDescribed(t, environment, root)
}

func TestTheComposeFileRunsDevicegateAndPublishesNothingElse(t *testing.T) {
	t.Parallel()
	const path = "deploy/compose/compose.yaml"
	// This validates the file without a Docker engine.
	validate := tool(t, "docker-compose", "--file", path, "config", "--quiet")
	validate.Env = append(validate.Env, "HOMESERVER_IMAGE=homeserver", "HOMESERVER_DATA="+t.TempDir())
	run(t, validate)

	var file struct {
		Services map[string]struct {
			Build                   struct{ Context, Dockerfile string }
			Environment             map[string]string
			Ports, Secrets, Volumes []string
		}
	}
	check(t, yaml.Unmarshal([]byte(readFile(t, path)), &file))
	if ports := file.Services["homeserver"].Ports; len(ports) > 0 {
		t.Errorf("the homeserver can be reached directly at %v", ports)
	}
	service, root := file.Services["devicegate"], t.TempDir()
	readFile(t, filepath.Join(filepath.Dir(path), service.Build.Context, service.Build.Dockerfile))
	for _, name := range service.Secrets {
		writeFile(t, filepath.Join(root, "run/secrets", name), operatorSecrets[name])
	}
	for _, volume := range service.Volumes {
		_, target, _ := strings.Cut(volume, ":")
		check(t, os.MkdirAll(filepath.Join(root, target), 0o755))
	}
	service.Environment["DEVICEGATE_DATA_DIR"] = imageDataDir
	expectWorksAsDescribed(t, service.Environment, root)
}

func expectWorksAsDescribed(t *testing.T, environment map[string]string, root string) {
	t.Helper()
	homeserver := harness.Homeserver(t, standin.Options{})
	gate := startAsDescribed(t, withoutPrefix(t, environment), root, homeserver.URL())
	expectOperatorCanRevoke(t, homeserver, gate.Client, execIn(t, gate))
}
