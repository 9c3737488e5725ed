package main

import "testing"

func TestRunWithAnyReplyBut200Fails(t *testing.T) {
	for name, output := range map[string]string{
		"error status":        "\nresult 100 2000000 1 2 1 0",
		"socket error":        "\nresult 100 2000000 1 2 0 1",
		"reply from the peer": "\nresult 101 2000000 1 2 0 0",
		"no replies":          "\nresult 0 2000000 0 0 0 0",
		"no result":           "unable to connect",
	} {
		if _, _, err := judgeRun(output, 100); err == nil {
			t.Errorf("%s: the run passed", name)
		}
	}
	if s, _, err := judgeRun("\nresult 100 2000000 1 2 0 0", 100); err != nil || s != (sample{rate: 50, p50: 1, p99: 2}) {
		t.Errorf("a clean run gave %+v, %v", s, err)
	}
}

func TestRatioComparesWithinRounds(t *testing.T) {
	r := results{"a": {{rate: 20}, {rate: 200}, {rate: 30}}, "b": {{rate: 10}, {rate: 100}, {rate: 100}}}
	if ratio, ok := r.ratio("a", "b", rate); !ok || ratio != 2 {
		t.Errorf("got %v, %v; want 2", ratio, ok)
	}
	if _, ok := r.ratio("a", "absent", rate); ok {
		t.Error("got a ratio to a peer that did not run")
	}
}
