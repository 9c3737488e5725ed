package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"time"
)

// lab is what all sections share: a scratch folder, the upstream, and whatever
// must be stopped afterwards.
type lab struct {
	options
	ctx       context.Context
	dir       string
	openFiles int
	upstream  *process
	cleanups  []func()
	targets   targets
}

func newLab(ctx context.Context, o options) (*lab, error) {
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit); err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "devicegate-bench-")
	if err != nil {
		return nil, err
	}
	l := &lab{options: o, ctx: ctx, dir: dir, openFiles: int(min(limit.Max, 1<<16))}
	l.later(func() { _ = os.RemoveAll(dir) })
	for _, step := range []func() error{l.findTools, l.build, l.startUpstream} {
		if err := step(); err != nil {
			l.close()
			return nil, err
		}
	}
	return l, nil
}

func (l *lab) findTools() error {
	tools := []string{"wrk", "nginx", "redis-server"}
	if slices.Contains(l.peers, oauth2Proxy) && slices.Contains(l.sections, "throughput") {
		tools = append(tools, "oauth2-proxy")
	}
	for _, tool := range tools {
		if _, err := exec.LookPath(tool); err != nil {
			return fmt.Errorf("%s is not on PATH; `make bench` installs it", tool)
		}
	}
	return nil
}

func (l *lab) build() error {
	if l.binary != "" {
		return nil
	}
	l.binary = filepath.Join(l.dir, "devicegate")
	build := exec.CommandContext(l.ctx, "go", "build", "-C", "..", "-trimpath", "-ldflags=-s -w", "-o", l.binary, ".")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("building devicegate from the parent folder: %w\n%s", err, output)
	}
	return nil
}

func (l *lab) later(cleanup func()) { l.cleanups = append(l.cleanups, cleanup) }

// scoped cleans up after work, so that what it started disturbs nothing later.
func (l *lab) scoped(work func() error) error {
	defer l.unwind(len(l.cleanups))
	return work()
}

func (l *lab) close() { l.unwind(0) }

func (l *lab) unwind(keep int) {
	for _, cleanup := range slices.Backward(l.cleanups[keep:]) {
		cleanup()
	}
	l.cleanups = l.cleanups[:keep]
}

func (l *lab) folder() (string, error) {
	dir, err := os.MkdirTemp(l.dir, "")
	l.later(func() { _ = os.RemoveAll(dir) })
	return dir, err
}

func (l *lab) file(content string) (string, error) {
	dir, err := l.folder()
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, "file")
	return path, os.WriteFile(path, []byte(content), 0o600)
}

// await polls until done, for at most a minute.
func (l *lab) await(what string, done func() (bool, error)) error {
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); {
		if ok, err := done(); ok || err != nil {
			return err
		}
		if err := l.pause(20 * time.Millisecond); err != nil {
			return err
		}
	}
	return fmt.Errorf("waited a minute for %s", what)
}

func (l *lab) pause(d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-l.ctx.Done():
		return l.ctx.Err()
	}
}
