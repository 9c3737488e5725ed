package main

import (
	"fmt"
	"slices"
)

// results holds each peer's samples, one for each round.
type results map[string][]sample

// race warms the peers up, then gives each a run in every round, so that a slow
// spell of the machine falls on all of them. Each round starts one peer later.
func (l *lab) race(peers []*peer, connections int) (results, error) {
	for _, p := range peers {
		if _, err := l.wrk(p, connections, 1); err != nil {
			return nil, err
		}
	}
	r := results{}
	for round := range l.rounds {
		for turn := range peers {
			p := peers[(round+turn)%len(peers)]
			s, err := l.wrk(p, connections, l.seconds)
			if err != nil {
				return nil, err
			}
			progress("round %d, %d connections, %s: %.0f/s, p99 %.2f ms", round+1, connections, p.name, s.rate, s.p99/1000)
			r[p.name] = append(r[p.name], s)
		}
	}
	return r, nil
}

func rate(s sample) float64 { return s.rate }
func p99(s sample) float64  { return s.p99 }

func (r results) values(name string, figure func(sample) float64) (values []float64) {
	for _, s := range r[name] {
		values = append(values, figure(s))
	}
	return values
}

// ratio is the median over the rounds of one peer's figure to another's. ok is
// false unless both ran.
func (r results) ratio(name, base string, figure func(sample) float64) (ratio float64, ok bool) {
	ratios, bases := r.values(name, figure), r.values(base, figure)
	if len(ratios) == 0 || len(bases) == 0 {
		return 0, false
	}
	for round := range ratios {
		ratios[round] /= bases[round]
	}
	return median(ratios), true
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// print compares the peers with the first.
func (r results) print(heading, unit string, peers []*peer) {
	t := newTable(heading, "Peer", unit, "Range", "Ratio", "p50 ms", "p99 ms", "CPU µs each", "Redis µs each")
	for _, p := range peers {
		middle := func(figure func(sample) float64) float64 { return median(r.values(p.name, figure)) }
		rates := r.values(p.name, rate)
		ratio, _ := r.ratio(p.name, peers[0].name, rate)
		redisCPU := ""
		if p.redis != nil {
			redisCPU = fmt.Sprintf("%.1f", middle(func(s sample) float64 { return s.redisCPU }))
		}
		t.row("%s|%s|%s to %s|%.2f|%.2f|%.2f|%.1f|%s", p.title, grouped(median(rates)), grouped(slices.Min(rates)), grouped(slices.Max(rates)), ratio,
			middle(func(s sample) float64 { return s.p50 })/1000, middle(p99)/1000, middle(func(s sample) float64 { return s.cpu }), redisCPU)
	}
	t.print()
}
