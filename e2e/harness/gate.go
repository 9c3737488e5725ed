package harness

import (
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"
)

// Gate is a devicegate server process, and a client of it. It is killed when
// the test ends, and a race report or a panic in its output fails the test.
// Requests may be concurrent with anything; starting and stopping may not be
// concurrent with each other.
type Gate struct {
	// Client reaches LISTEN_ADDR, and Ops reaches OPS_ADDR. Both outlast restarts.
	Client
	Ops Client

	binary, dir string
	settings    Settings
	output      output
	command     *exec.Cmd
	exited      chan struct{}
}

// Start runs devicegate on free loopback ports, in an empty folder, with no
// shutdown delay, and returns once it listens.
func Start(t testing.TB, settings ...Settings) *Gate {
	t.Helper()
	return StartBinary(t, Binary(t), settings...)
}

// StartBinary is Start for a given executable.
func StartBinary(t testing.TB, binary string, settings ...Settings) *Gate {
	t.Helper()
	g := &Gate{binary: binary, dir: t.TempDir(), settings: withDefaults(settings...)}
	t.Cleanup(func() {
		g.Kill()
		checkOutput(t, g.Output())
		if t.Failed() {
			t.Logf("devicegate's output ends with:\n%s", g.output.tail(30))
		}
	})
	listening := g.launch(t)
	g.settings["LISTEN_ADDR"], g.settings["OPS_ADDR"] = listening.Text("listen_addr"), listening.Text("ops_addr")
	g.Client, g.Ops = Client{URL: "http://" + g.settings["LISTEN_ADDR"]}, Client{URL: "http://" + g.settings["OPS_ADDR"]}
	return g
}

// Restart kills the process if it still runs, and starts another on the same
// ports and store, with any changed settings.
func (g *Gate) Restart(t testing.TB, changes ...Settings) {
	t.Helper()
	g.Kill()
	g.settings = withDefaults(append([]Settings{g.settings}, changes...)...)
	g.launch(t)
}

func (g *Gate) launch(t testing.TB) (listening Object) {
	t.Helper()
	earlier := len(g.Logs("listening"))
	command, exited := exec.Command(g.binary), make(chan struct{})
	command.Dir, command.Env, command.SysProcAttr = g.dir, g.settings.environment(), DieWithParent()
	command.Stdout, command.Stderr = &g.output, &g.output
	if err := command.Start(); err != nil {
		t.Fatalf("start devicegate: %v", err)
	}
	g.command, g.exited = command, exited
	go func() {
		_ = command.Wait()
		close(exited)
	}()
	Eventually(t, "devicegate listens", func() bool { return len(g.Logs("listening")) > earlier || !g.Running() })
	if !g.Running() {
		t.Fatalf("devicegate did not start: %v", command.ProcessState)
	}
	return g.Logs("listening")[earlier]
}

// PID is the current process's ID.
func (g *Gate) PID() int { return g.command.Process.Pid }

// Running reports whether the process has yet to exit.
func (g *Gate) Running() bool {
	select {
	case <-g.exited:
		return false
	default:
		return g.command != nil
	}
}

// Signal sends a signal, unless the process has exited, and does not wait.
func (g *Gate) Signal(signal os.Signal) { _ = g.command.Process.Signal(signal) }

// Wait returns the exit code, which is -1 if a signal ended the process.
func (g *Gate) Wait(t testing.TB) int {
	t.Helper()
	select {
	case <-g.exited:
	case <-time.After(patience):
		t.Fatalf("devicegate did not exit within %v", patience)
	}
	return g.command.ProcessState.ExitCode()
}

// Stop sends SIGTERM and returns the exit code.
func (g *Gate) Stop(t testing.TB) int {
	t.Helper()
	g.Signal(syscall.SIGTERM)
	return g.Wait(t)
}

// Kill is kill -9, and returns once the process is gone.
func (g *Gate) Kill() {
	if g.command != nil {
		g.Signal(os.Kill)
		<-g.exited
	}
}

func checkOutput(t testing.TB, output string) {
	t.Helper()
	for _, alarm := range []string{"WARNING: DATA RACE", "panic: ", "panic serving", "fatal error: "} {
		if at := strings.Index(output, alarm); at >= 0 {
			t.Errorf("devicegate reported:\n%.6000s", output[at:])
		}
	}
}
