package faults_test

import (
	"net/http"
	"testing"
)

// The Redis client sends a command again when its reply is lost. Meanwhile the
// device is signed in anew, and the repeated write must not end that login.
func TestAWriteWhoseReplyIsLostTakesEffectOnce(t *testing.T) {
	t.Parallel()
	b := newCutBench(t, newTraffic)
	b.loseEveryReply(t)
	b.verify(t, http.StatusServiceUnavailable)
}

func (b *cutBench) loseEveryReply(t *testing.T) {
	t.Helper()
	other := b.gates[0].Client
	for _, v := range writeVerbs {
		b.sweep(t, v, func(d *device, token string) {
			if b.perform(other, use, d, token).refused() {
				b.perform(other, login, d, "")
			}
		})
	}
}
