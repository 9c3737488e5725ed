package main

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"
)

const (
	revocations    = 10
	pollsPerVictim = 10
)

func measureRevocation(l *lab) error {
	count := max(l.pollCount(), 2*revocations*pollsPerVictim)
	t := newTable(fmt.Sprintf("From sending a revocation to the 401 of the last of the device's %d long polls, among %s", pollsPerVictim, grouped(count)),
		"Peer", "Revoked on", "Median ms", fmt.Sprintf("Worst of %d ms", revocations))
	for _, kind := range l.stores() {
		err := l.withFreshGate(kind, count, func(g *gate) error {
			victims, err := l.openVictims(g, count)
			if err != nil {
				return err
			}
			report := func(where string, revoker *gate, victims []victim) error {
				delays, err := l.timeRevocations(revoker, victims)
				if err == nil {
					worst := slices.Max(delays)
					t.row("%s|%s|%.1f|%.1f", titles[kind], where, median(delays), worst)
					l.targets.add(fmt.Sprintf("Long polls cut within a second (%s, %s)", kind, where), worst < 1000, "%.0f ms at worst", worst)
				}
				return err
			}
			if err := report("the same replica", g, victims[:revocations]); err != nil || kind == embedded {
				return err
			}
			other, err := l.startGate(g.store)
			if err != nil {
				return err
			}
			return report("another replica", other, victims[revocations:])
		})
		if err != nil {
			return err
		}
	}
	t.print()
	return nil
}

type victim struct {
	device
	polls []*connection
}

// openVictims opens count polls in all: several for each device that will be
// revoked, and one for each bystander.
func (l *lab) openVictims(g *gate, count int) ([]victim, error) {
	victims := make([]victim, 2*revocations)
	var devices []device
	for i := range victims {
		devices = append(devices, slices.Repeat([]device{device(i)}, pollsPerVictim)...)
	}
	for len(devices) < count {
		devices = append(devices, device(len(devices)))
	}
	polls, err := l.openPolls(g, devices)
	if err != nil {
		return nil, err
	}
	for i := range victims {
		victims[i] = victim{device(i), polls[i*pollsPerVictim:][:pollsPerVictim]}
	}
	return victims, nil
}

// timeRevocations returns milliseconds.
func (l *lab) timeRevocations(revoker *gate, victims []victim) (delays []float64, err error) {
	for i, v := range victims {
		// Uneven gaps keep us out of step with any periodic check.
		if err := l.pause(time.Duration(i) * 37 * time.Millisecond); err != nil {
			return nil, err
		}
		path := "/_synapse/admin/v2/users/" + url.PathEscape(v.user()) + "/devices/" + v.id()
		sent := time.Now()
		if _, err := l.expect(200, revoker.ops, request{method: http.MethodDelete, path: path, header: "Authorization: Bearer " + adminToken}); err != nil {
			return nil, err
		}
		for _, poll := range v.polls {
			if _, err := poll.receive(http.StatusUnauthorized); err != nil {
				return nil, fmt.Errorf("a revoked device's long poll: %w", err)
			}
		}
		delays = append(delays, time.Since(sent).Seconds()*1000)
	}
	return delays, nil
}
