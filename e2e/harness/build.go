package harness

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"sync"
	"testing"
)

// Version is what the binaries built here report.
const Version = "e2e"

type build struct {
	once sync.Once
	dir  string
	err  error
}

var plainBuild, raceBuild build

// Binary builds devicegate once per test run, with the race detector if the
// tests have it, and returns its path.
func Binary(t testing.TB) string {
	t.Helper()
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		return raceBuild.path(t, "-race")
	}
	return PlainBinary(t)
}

// PlainBinary is Binary without the race detector, for tests of memory use.
func PlainBinary(t testing.TB) string {
	t.Helper()
	return plainBuild.path(t)
}

// Root returns the folder of the product's module.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	for ; err == nil && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "e2e", "go.mod")); err == nil {
			return dir
		}
	}
	t.Fatal("the tests must run inside the devicegate checkout")
	return ""
}

func (b *build) path(t testing.TB, flags ...string) string {
	t.Helper()
	root := Root(t)
	b.once.Do(func() {
		if b.dir, b.err = os.MkdirTemp("", "devicegate-build-"); b.err != nil {
			return
		}
		command := exec.Command("go", "build", "-buildvcs=false", "-ldflags", "-X main.version="+Version, "-o", filepath.Join(b.dir, "devicegate"))
		command.Args, command.Dir = append(append(command.Args, flags...), "."), root
		if output, err := command.CombinedOutput(); err != nil {
			b.err = fmt.Errorf("%w\n%s", err, output)
		}
	})
	if b.err != nil {
		t.Fatalf("build devicegate: %v", b.err)
	}
	return filepath.Join(b.dir, "devicegate")
}

func removeBinaries() {
	_ = os.RemoveAll(plainBuild.dir)
	_ = os.RemoveAll(raceBuild.dir)
}
