package main

import (
	"fmt"
	"time"
)

func measureMemory(l *lab) error {
	const watch = 5 * time.Second
	count := l.pollCount()
	t := newTable(fmt.Sprintf("Resident memory, idle and with %s long polls waiting", grouped(count)),
		"Peer", "Idle MiB", "With polls MiB", "KiB a poll", "CPU while they wait", "Redis CPU")
	for _, kind := range l.stores() {
		err := l.withFreshGate(kind, count, func(g *gate) error {
			if _, err := l.expect(200, g.addr, l.withToken(ordinaryPath, device(0).token())); err != nil {
				return err
			}
			idle, err := l.peakResident(g, 2*time.Second)
			if err != nil {
				return err
			}
			if _, err := l.openPolls(g, spread(count, count)); err != nil {
				return err
			}
			redis := g.store.redis.process
			cpu, redisCPU := g.usage().cpu, redis.usage().cpu
			busy, err := l.peakResident(g, watch)
			if err != nil {
				return err
			}
			share := func(p *process, before time.Duration) float64 {
				return 100 * float64(p.usage().cpu-before) / float64(watch)
			}
			each := (busy - idle) / float64(count) / kib
			t.row("%s|%.1f|%.1f|%.1f|%.0f%% of a core|%.0f%%", titles[kind], idle/mib, busy/mib, each, share(g.process, cpu), share(redis, redisCPU))
			l.targets.add("Under 32 MiB when idle ("+kind+")", idle < 32*mib, "%.1f MiB", idle/mib)
			l.targets.add("Under 64 KiB for each waiting long poll ("+kind+")", each < 64, "%.1f KiB at %s", each, grouped(count))
			// Polls that ended early would flatter the figure.
			return l.awaitWaiting(count)
		})
		if err != nil {
			return err
		}
	}
	t.print()
	return nil
}

func (l *lab) peakResident(g *gate, watch time.Duration) (peak float64, err error) {
	const looks = 10
	for i := 0; i < looks && err == nil; i++ {
		err = l.pause(watch / looks)
		peak = max(peak, g.usage().resident)
	}
	return peak, err
}
