package redistest

import (
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
)

func TestDataSurvivesAKillButNotALostDisk(t *testing.T) {
	t.Parallel()
	s := Start(t)
	s.Do("SET", "key", "value")
	s.Restart()
	if got := s.Do("GET", "key"); got != "value" {
		t.Errorf("after a restart the key holds %v", got)
	}
	s.RestartEmpty()
	if got := s.Do("GET", "key"); got != nil {
		t.Errorf("after losing the disk the key holds %v", got)
	}
}

func TestALockedDownServerRefusesWhatItShould(t *testing.T) {
	t.Parallel()
	s := Standalone(t, Options{TLS: true, ACL: true, DB: 3}).Servers[0]
	run := func(change func(*redis.Options), args ...any) error {
		options := s.access.adminOptions(s.Addr)
		options.Username, options.Password, options.TLSConfig = Username, Password, options.TLSConfig.Clone()
		change(options)
		client := redis.NewClient(options)
		defer client.Close()
		return client.Do(t.Context(), args...).Err()
	}
	asIs := func(*redis.Options) {}
	must(t, run(asIs, "SET", KeyPrefix+":key", "value"))
	for name, err := range map[string]error{
		"a foreign key":         run(asIs, "SET", "key", "value"),
		"a channel":             run(asIs, "PUBLISH", KeyPrefix, "news"),
		"CONFIG":                run(asIs, "CONFIG", "GET", "save"),
		"the default user":      run(func(o *redis.Options) { o.Username, o.Password = "", "" }, "PING"),
		"no client certificate": run(func(o *redis.Options) { o.TLSConfig.Certificates = nil }, "PING"),
	} {
		if err == nil {
			t.Errorf("%s was allowed", name)
		}
	}
}

func TestAReplicaTakesOverFromAKilledMaster(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]func(testing.TB, Options) *Deployment{"sentinel": Sentinel, "cluster": Cluster} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := start(t, Options{TLS: true, ACL: true, Replicas: 1})
			if url := d.Env()["DEVICEGATE_REDIS_URL"]; !strings.HasPrefix(url, "rediss://") {
				t.Errorf("the URL is %q", url)
			}
			before := d.Masters()
			before[0].Kill()
			waitFor(t, "a new master", func() bool { return len(d.Masters()) == len(before) })
			if slices.Contains(d.Masters(), before[0]) {
				t.Error("the killed server still counts as a master")
			}
		})
	}
}
