package main

import (
	"fmt"
	"os"
	"path/filepath"
	"time"
)

func measureScale(l *lab) error {
	sizes := newTable("Store sizes, imported and not yet seen", "Peer", "Devices", "Import s", "Store MiB", "Bytes a device")
	for _, kind := range l.stores() {
		if err := l.scoped(func() error { return l.compareSizes(kind, sizes) }); err != nil {
			return fmt.Errorf("%s: %w", kind, err)
		}
	}
	sizes.print()
	return nil
}

func (l *lab) compareSizes(kind string, sizes *table) error {
	var peers []*peer
	for _, count := range l.devices {
		progress("importing %s devices (%s)", grouped(count), kind)
		started := time.Now()
		g, err := l.startFilledGate(kind, l.binary, count)
		if err != nil {
			return err
		}
		took := time.Since(started)
		bytes, err := l.storeBytes(g.store)
		if err != nil {
			return err
		}
		sizes.row("%s|%s|%.1f|%s|%s", titles[kind], grouped(count), took.Seconds(), grouped(bytes/mib), grouped(bytes/float64(count)))
		peers = append(peers, &peer{
			name: fmt.Sprint(kind, "-", count), title: fmt.Sprintf("%s, %s devices", titles[kind], grouped(count)),
			server: g.process, redis: g.store.redis.process, requests: l.requestsOf(spread(l.tokens, count), ordinaryPath),
		})
	}
	r, err := l.race(peers, l.connections[0])
	if err != nil {
		return err
	}
	r.print(withConnections("Ordinary requests by store size ("+kind+")", l.connections[0]), "Requests/s", peers)
	for i, p := range peers[1:] {
		ratio, _ := r.ratio(p.name, peers[0].name, rate)
		l.targets.add(fmt.Sprintf("At most 10%% slower with %s devices than with %s (%s)", grouped(l.devices[i+1]), grouped(l.devices[0]), kind), ratio >= 0.9, "%.2f times", ratio)
	}
	return nil
}

func (l *lab) storeBytes(s store) (float64, error) {
	if s.dataDir == "" {
		return l.dataBytes(s.redis)
	}
	file, err := os.Stat(filepath.Join(s.dataDir, "devicegate.db"))
	if err != nil {
		return 0, err
	}
	return float64(file.Size()), nil
}
