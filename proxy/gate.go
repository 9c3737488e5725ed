package proxy

import (
	"errors"
	"net/http"

	"devicegate/devices"
	"devicegate/internal/matrix"
	"devicegate/tokens"
)

// gatePolicy says what the gate does with a route's token. Whatever it is, the
// homeserver gets the token that is left in x.caller, and no other.
type gatePolicy int

const (
	// gateCheck refuses the request unless its token, if it has one, may pass.
	gateCheck gatePolicy = iota
	// gateDropDead is for routes that need no token. Clients that sign back in
	// send their dead one along.
	gateDropDead
	// gateSignIn keeps only an appservice's token. With a user's, registering fails.
	gateSignIn
	// gateDropAll is for routes that never read a token.
	gateDropAll
	// gateKnownOnly is for mail links. They carry a token of their own kind, but
	// the homeserver would take a login token there too.
	gateKnownOnly
	// gateUntouched leaves the request as it came.
	gateUntouched
)

// admit is the gate.
func (x *exchange) admit() error {
	policy := x.route.gate
	if policy == gateUntouched || policy == gateDropAll {
		x.meters.verdicts[verdictAnonymous].Inc()
		return nil
	}
	err := x.judgeToken()
	x.meters.verdicts[verdictOf(x.caller, err)].Inc()

	switch {
	case isRefusal(err) && (policy == gateDropDead || policy == gateSignIn):
		x.dropped = err
	case errors.Is(err, tokens.ErrConflict):
		return matrix.Errorf(http.StatusBadRequest, "M_INVALID_PARAM", "The request carries two different access tokens.")
	case err != nil:
		return err
	case x.caller.HasDevice() && policy == gateSignIn:
		x.caller = devices.Caller{}
	case x.caller.HasDevice():
		x.registry.Saw(x.caller, x.clientIP, x.started)
	}
	return nil
}

func (x *exchange) judgeToken() error {
	token, carrier, err := tokens.Find(x.r)
	if err != nil || token.IsZero() {
		return err
	}
	var caller devices.Caller
	if x.route.gate == gateKnownOnly {
		caller, err = x.registry.Recognise(x.r.Context(), token)
	} else {
		caller, err = x.registry.Check(x.r.Context(), token)
	}
	if err == nil {
		x.caller, x.carrier = caller, carrier
	}
	return err
}

func isRefusal(err error) bool {
	_, refused := errors.AsType[*devices.Refusal](err)
	return refused
}
