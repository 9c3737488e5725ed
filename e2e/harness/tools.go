package harness

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
)

// Output runs a tool and returns its standard output. The error holds all that it printed.
func Output(command *exec.Cmd) (string, error) {
	var stdout, stderr strings.Builder
	command.Stdout, command.Stderr = &stdout, &stderr
	if err := command.Run(); err != nil {
		return stdout.String(), fmt.Errorf("%s: %w\n%s%s", filepath.Base(command.Path), err, &stdout, &stderr)
	}
	return stdout.String(), nil
}
