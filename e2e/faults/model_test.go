package faults_test

import (
	"fmt"
	"math"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/anishathalye/porcupine"
)

type verb string

const (
	login    verb = "login"
	deletion verb = "delete"
	logout   verb = "logout"
	use      verb = "use"
)

// operation is one request about one device, and how it ended.
type operation struct {
	verb   verb
	device string
	// token is the one presented, or for a login the one received.
	token string
	// status is 0 if no reply came.
	status     int
	start, end time.Duration
}

func (o operation) took() time.Duration { return o.end - o.start }
func (o operation) refused() bool       { return o.status == http.StatusUnauthorized }
func (o operation) failed() bool        { return o.status != http.StatusOK && !o.refused() }

// inDoubt means that a write may have happened, may happen yet, or neither.
func (o operation) inDoubt() bool { return o.failed() && o.verb != use }

func (o operation) String() string {
	return fmt.Sprintf("%v to %v: %s %q: %d", o.start, o.end, o.verb, o.token[max(0, len(o.token)-8):], o.status)
}

// deviceModel is the specification. A device's state is its one live token, or
// "" if no client holds one.
var deviceModel = porcupine.Model{
	Init: func() any { return "" },
	Step: func(state, input, _ any) (bool, any) {
		live, o := state.(string), input.(operation)
		switch {
		case o.refused():
			return o.token != live, live
		case o.verb == use:
			return o.token == live, live
		case o.verb == login:
			return true, o.token
		case o.verb == deletion || o.token == live:
			return true, ""
		}
		return true, live // A logout that lost a race with a login.
	},
}

// history holds each device's operations. Devices are independent, so each is
// checked alone.
type history map[string][]operation

// violations describes each device whose operations fit no order.
func (h history) violations() (found []string) {
	for device, operations := range h {
		if result := linearize(operations); result != porcupine.Ok {
			var text strings.Builder
			for _, o := range operations {
				fmt.Fprintln(&text, o)
			}
			found = append(found, fmt.Sprintf("the history of %s is %s:\n%s", device, result, &text))
		}
	}
	return found
}

func linearize(operations []operation) porcupine.CheckResult {
	var events []porcupine.Operation
	for _, o := range operations {
		event := porcupine.Operation{Input: o, Call: int64(o.start), Return: int64(o.end)}
		if o.inDoubt() {
			event.Return = math.MaxInt64
		}
		if o.inDoubt() || !o.failed() {
			events = append(events, event)
		}
	}
	return porcupine.CheckOperationsTimeout(deviceModel, events, time.Minute)
}

// without returns the history less the operations that drop picks, given all
// those on the same device.
func (h history) without(drop func(o operation, all []operation) bool) history {
	kept := history{}
	for device, all := range h {
		kept[device] = slices.DeleteFunc(slices.Clone(all), func(o operation) bool { return drop(o, all) })
	}
	return kept
}

// unconfirmedRefusal picks a refusal that a write in doubt could have caused.
// That write was never acknowledged, so a failover is free to undo it.
func unconfirmedRefusal(o operation, all []operation) bool {
	return o.refused() && slices.ContainsFunc(all, func(write operation) bool { return write.inDoubt() && write.start < o.end })
}
