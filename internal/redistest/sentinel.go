package redistest

import (
	"fmt"
	"strings"
	"testing"
)

const (
	masterName = "main"
	sentinels  = 3
)

// Sentinel runs a master, its replicas and three sentinels, and waits until
// they could fail over. A master that is silent for 2 s is replaced.
func Sentinel(t testing.TB, o Options) *Deployment {
	t.Helper()
	o.Replicas = max(o.Replicas, 1)
	d := Standalone(t, o)
	master := d.Servers[0]

	a := master.access
	a.db = 0 // A sentinel has no SELECT.
	config := append([]string{
		fmt.Sprintf("sentinel monitor %s %s %d", masterName, master.hostAndPort(), sentinels/2+1),
		"sentinel down-after-milliseconds " + masterName + " 2000",
		"sentinel failover-timeout " + masterName + " 5000",
	}, a.sentinelUsers()...)
	for range sentinels {
		d.Sentinels = append(d.Sentinels, launch(t, a, config, []string{"--sentinel"}))
	}
	everyone := fmt.Sprintf("slaves=%d,sentinels=%d", o.Replicas, sentinels)
	for _, s := range d.Sentinels {
		waitFor(t, "sentinels to find each other", func() bool { return strings.HasSuffix(s.Info("master0"), everyone) })
	}

	d.seed("sentinel", d.Sentinels)
	d.env["DEVICEGATE_REDIS_SENTINEL_MASTER"] = masterName
	if o.ACL {
		d.env["DEVICEGATE_REDIS_SENTINEL_USERNAME"] = SentinelUsername
		d.env["DEVICEGATE_REDIS_SENTINEL_PASSWORD"] = SentinelPassword
	}
	return d
}
