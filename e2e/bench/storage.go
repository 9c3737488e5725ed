package main

import (
	"encoding/json"
	"fmt"
	"slices"
)

func measureStorage(l *lab) error {
	if !slices.Contains(l.peers, onRedis) {
		return nil
	}
	t := newTable(fmt.Sprintf("Redis memory, over %s devices that have been seen, %d a user, with %d-character tokens sealed", grouped(l.devices[0]), devicesPerUser, tokenLength),
		"Device made by", "Bytes a device")
	for _, origin := range []struct {
		name   string
		create func(*gate) ([]request, error)
	}{
		{"import", l.createByImport},
		{"login, with a name and a refresh token", l.createByLogin},
	} {
		err := l.withFreshGate(onRedis, 0, func(g *gate) error {
			bytes, err := l.bytesPerDevice(g, origin.create)
			t.row("%s|%s", origin.name, grouped(bytes))
			l.targets.add("Aim: under 1 KiB of Redis for a device made by "+origin.name, bytes < kib, "%s bytes", grouped(bytes))
			return err
		})
		if err != nil {
			return err
		}
	}
	t.print()
	return nil
}

func (l *lab) bytesPerDevice(g *gate, create func(*gate) ([]request, error)) (float64, error) {
	before, err := l.dataBytes(g.store.redis)
	if err != nil {
		return 0, err
	}
	requests, err := create(g)
	if err != nil {
		return 0, err
	}
	if _, err := l.expectAll(200, g.addr, requests); err != nil {
		return 0, err
	}
	// Stopping writes the last-seen times and addresses.
	g.stop()
	after, err := l.dataBytes(g.store.redis)
	return (after - before) / float64(len(requests)), err
}

// createByImport returns a request from each device that it made.
func (l *lab) createByImport(g *gate) ([]request, error) {
	return l.requestsOf(spread(l.devices[0], l.devices[0]), ordinaryPath), l.fill(g.store, l.devices[0])
}

func (l *lab) createByLogin(g *gate) ([]request, error) {
	requests := make([]request, l.devices[0])
	for i := range requests {
		requests[i] = loginOf(device(i))
	}
	replies, err := l.expectAll(200, g.addr, requests)
	for i := 0; i < len(replies) && err == nil; i++ {
		var session struct {
			Token string `json:"access_token"`
		}
		err = json.Unmarshal([]byte(replies[i].body), &session)
		requests[i] = l.withToken(ordinaryPath, session.Token)
	}
	return requests, err
}
