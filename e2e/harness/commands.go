package harness

import (
	"context"
	"io"
	"os/exec"
	"strings"
	"testing"
)

// Result is how a command ended.
type Result struct {
	Stdout, Stderr string
	ExitCode       int
}

// Run runs devicegate with arguments to its end, in an empty folder and with
// Start's defaults. Stdin may be nil.
func Run(t testing.TB, settings Settings, stdin io.Reader, args ...string) Result {
	t.Helper()
	return run(t, Binary(t), t.TempDir(), withDefaults(settings), stdin, args)
}

// Run runs a subcommand in the gate's environment, as kubectl exec would.
func (g *Gate) Run(t testing.TB, stdin io.Reader, args ...string) Result {
	t.Helper()
	return run(t, g.binary, g.dir, g.settings, stdin, args)
}

func run(t testing.TB, binary, dir string, settings Settings, stdin io.Reader, args []string) Result {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), 10*patience)
	defer cancel()
	var stdout, stderr strings.Builder
	command := exec.CommandContext(ctx, binary, args...)
	command.Dir, command.Env, command.SysProcAttr = dir, settings.environment(), DieWithParent()
	command.Stdin, command.Stdout, command.Stderr = stdin, &stdout, &stderr
	if err := command.Run(); command.ProcessState == nil || ctx.Err() != nil {
		t.Fatalf("devicegate %v: %v\n%s", args, err, &stderr)
	}
	checkOutput(t, stderr.String())
	return Result{stdout.String(), stderr.String(), command.ProcessState.ExitCode()}
}
