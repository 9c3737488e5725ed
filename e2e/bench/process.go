package main

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// process is a server that we started, with any workers of its own.
type process struct {
	addr, log string
	cmd       *exec.Cmd
	exited    chan struct{}
}

func freeAddr() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	defer listener.Close()
	return listener.Addr().String(), nil
}

// start runs the command that serve gives for a free address and an empty
// folder, and returns once it listens.
func (l *lab) start(serve func(addr, dir string) (*exec.Cmd, error)) (*process, error) {
	addr, err := freeAddr()
	if err != nil {
		return nil, err
	}
	dir, err := l.folder()
	if err != nil {
		return nil, err
	}
	p := &process{addr: addr, log: filepath.Join(dir, "log"), exited: make(chan struct{})}
	if p.cmd, err = serve(addr, dir); err != nil {
		return nil, err
	}
	log, err := os.Create(p.log)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	p.cmd.Stdout, p.cmd.Stderr, p.cmd.SysProcAttr = log, log, ownGroup()
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		_ = p.cmd.Wait()
		close(p.exited)
	}()
	l.later(p.stop)
	return p, l.await(p.cmd.Path+" to listen", p.listens)
}

func (p *process) listens() (bool, error) {
	select {
	case <-p.exited:
		return false, fmt.Errorf("%s exited:\n%s", p.cmd.Path, p.lastWords())
	default:
	}
	conn, err := net.Dial("tcp", p.addr)
	if err != nil {
		return false, nil
	}
	return true, conn.Close()
}

func (p *process) stop() {
	_ = p.cmd.Process.Signal(os.Interrupt)
	select {
	case <-p.exited:
	case <-time.After(30 * time.Second):
		_ = syscall.Kill(-p.cmd.Process.Pid, syscall.SIGKILL)
		<-p.exited
	}
}

func (p *process) lastWords() string {
	log, _ := os.ReadFile(p.log)
	return string(log[max(0, len(log)-2000):])
}

type usage struct {
	cpu      time.Duration
	resident float64
}

// usage sums over the process group. It is zero for a nil process.
func (p *process) usage() (total usage) {
	if p == nil {
		return total
	}
	// Positions in /proc/PID/stat after the name; times are in hundredths of a second.
	const group, userTime, systemTime, residentPages = 2, 11, 12, 21
	paths, _ := filepath.Glob("/proc/[0-9]*/stat")
	for _, path := range paths {
		stat, _ := os.ReadFile(path)
		fields := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))
		number := func(i int) int { n, _ := strconv.Atoi(fields[i]); return n }
		if len(fields) > residentPages && number(group) == p.cmd.Process.Pid {
			total.cpu += time.Duration(number(userTime)+number(systemTime)) * 10 * time.Millisecond
			total.resident += float64(number(residentPages) * os.Getpagesize())
		}
	}
	return total
}
