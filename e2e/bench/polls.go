package main

import "fmt"

// spareFiles is what devicegate may need besides two sockets for each poll.
const spareFiles = 200

func (l *lab) pollCount() int { return min(l.polls, (l.openFiles-spareFiles)/2) }

// openPolls starts a long poll for each device, and returns once all of them
// wait at the upstream.
func (l *lab) openPolls(g *gate, devices []device) ([]*connection, error) {
	// A burst of more would overflow a listen queue.
	const burst = 200
	_, before, err := l.upstreamCounts()
	if err != nil {
		return nil, err
	}
	var polls []*connection
	for _, r := range l.requestsOf(devices, longPollPath) {
		conn, err := l.dial(g.addr)
		if err != nil {
			return nil, err
		}
		l.later(func() { _ = conn.Close() })
		if err := conn.send(r); err != nil {
			return nil, err
		}
		if polls = append(polls, conn); len(polls)%burst == 0 || len(polls) == len(devices) {
			if err := l.awaitWaiting(before + len(polls)); err != nil {
				return nil, fmt.Errorf("%w\n%s", err, g.lastWords())
			}
		}
	}
	return polls, nil
}

func (l *lab) awaitWaiting(count int) error {
	return l.await(fmt.Sprintf("%d long polls at the upstream", count), func() (bool, error) {
		_, waiting, err := l.upstreamCounts()
		return waiting == count, err
	})
}

// withFreshGate runs work on a new devicegate with count devices, and leaves
// neither it nor its polls behind.
func (l *lab) withFreshGate(kind string, count int, work func(*gate) error) error {
	err := l.scoped(func() error {
		g, err := l.startFilledGate(kind, l.binary, count)
		if err != nil {
			return err
		}
		return work(g)
	})
	if err != nil {
		return fmt.Errorf("%s: %w", kind, err)
	}
	return l.awaitWaiting(0)
}
