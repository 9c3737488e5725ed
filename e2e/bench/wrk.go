package main

import (
	_ "embed"
	"fmt"
	"os/exec"
	"strconv"
	"strings"
)

//go:embed load.lua
var loadScript string

// sample is one run of wrk. Times are in microseconds; CPU is per request.
type sample struct{ rate, p50, p99, cpu, redisCPU float64 }

func (l *lab) wrk(p *peer, connections, seconds int) (sample, error) {
	receivedBefore, _, err := l.upstreamCounts()
	if err != nil {
		return sample{}, err
	}
	cpu, redisCPU := p.server.usage().cpu, p.redis.usage().cpu
	output, err := l.runWrk(p, connections, seconds)
	if err != nil {
		return sample{}, err
	}
	cpu, redisCPU = p.server.usage().cpu-cpu, p.redis.usage().cpu-redisCPU
	received, _, err := l.upstreamCounts()
	if err != nil {
		return sample{}, err
	}
	s, replies, err := judgeRun(output, received-receivedBefore)
	if err != nil {
		return sample{}, fmt.Errorf("%s: %w\n%s", p.title, err, p.server.lastWords())
	}
	s.cpu, s.redisCPU = float64(cpu.Microseconds())/replies, float64(redisCPU.Microseconds())/replies
	return s, nil
}

func (l *lab) runWrk(p *peer, connections, seconds int) (string, error) {
	defer l.unwind(len(l.cleanups))
	var texts strings.Builder
	for _, r := range p.requests {
		texts.WriteString(r.String() + "\x00")
	}
	requests, err := l.file(texts.String())
	if err != nil {
		return "", err
	}
	script, err := l.file(loadScript)
	if err != nil {
		return "", err
	}
	cmd := exec.CommandContext(l.ctx, "wrk", "--threads", "1", "--connections", strconv.Itoa(connections), "--duration", strconv.Itoa(seconds),
		"--timeout", "10", "--script", script, "http://"+p.server.addr, "--", requests)
	cmd.SysProcAttr = ownGroup()
	output, err := cmd.CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("wrk: %w\n%s", err, output)
	}
	return string(output), nil
}

// judgeRun fails a run with any reply but 200. wrk counts statuses from 400 up.
// The upstream's only lower one is 200, so any other would be a reply that the
// peer made up, and leave more replies than forwarded requests.
func judgeRun(output string, forwarded int) (s sample, replies float64, err error) {
	_, result, _ := strings.Cut(output, "\nresult ")
	var micros, refused, broken float64
	if _, err := fmt.Sscan(result, &replies, &micros, &s.p50, &s.p99, &refused, &broken); err != nil {
		return s, 0, fmt.Errorf("wrk printed no result:\n%s", output)
	}
	if replies == 0 || refused > 0 || broken > 0 || replies > float64(forwarded) {
		return s, 0, fmt.Errorf("%.0f replies to %d forwarded requests, %.0f error statuses, %.0f socket errors", replies, forwarded, refused, broken)
	}
	s.rate = replies / micros * 1e6
	return s, replies, nil
}
