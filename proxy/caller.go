package proxy

import (
	"errors"
	"net/http"

	"devicegate/devices"
	"devicegate/internal/matrix"
	"devicegate/tokens"
)

func errMissingToken() error {
	return matrix.Errorf(http.StatusUnauthorized, "M_MISSING_TOKEN", "This request needs an access token.")
}

func errGuest() error {
	return matrix.Errorf(http.StatusForbidden, "M_GUEST_ACCESS_FORBIDDEN", "Guests may not do this.")
}

// actingUser returns the caller with its User filled in, if the homeserver can
// name one. It is for requests that the homeserver goes on to judge itself.
func (x *exchange) actingUser() (devices.Caller, error) {
	actor := x.caller
	if actor.HasDevice() || actor.Standing == devices.Anonymous {
		return actor, nil
	}
	who, err := x.identifyDeviceless()
	if errors.Is(err, devices.ErrCannotAsk) {
		err = nil
	}
	actor.User = who.User
	return actor, err
}

func (x *exchange) identifyDeviceless() (devices.Identity, error) {
	return x.homeserver.IdentifyAs(x.r.Context(), x.caller.Token, x.parameter("user_id"))
}

// parameter reads the query as the homeserver does: the first value counts.
func (x *exchange) parameter(key string) string {
	for value := range tokens.Arguments(x.r.URL.RawQuery, key) {
		return value
	}
	return ""
}

// authenticate is for requests that we answer ourselves. The homeserver will not
// see them, so it is asked whether the token still works, and for whom.
func (x *exchange) authenticate() (actor devices.Caller, guest bool, err error) {
	actor = x.caller
	if actor.Standing == devices.Anonymous {
		return actor, false, errMissingToken()
	}
	if actor.HasDevice() {
		guest, err = x.verifyDevice()
		return actor, guest, err
	}
	who, err := x.identifyDeviceless()
	switch actor.User = who.User; {
	case err != nil:
	case who.Owner == devices.Nobody:
		err = &devices.Refusal{Soft: who.Soft}
	case who.Owner == devices.Appservice:
		err = matrix.Forbidden("This application service may not act as that user.")
	case who.User == "":
		err = errGuest()
	}
	return actor, who.Owner == devices.Guest, err
}

func (x *exchange) verifyDevice() (guest bool, err error) {
	ctx := x.r.Context()
	who, err := x.registry.Verify(ctx, x.caller)
	if err != nil && !errors.Is(err, devices.ErrCannotAsk) {
		return false, err
	}
	device, err := x.registry.Device(ctx, x.caller.User, x.caller.Device)
	if errors.Is(err, devices.ErrNoDevice) {
		// Deleted a moment ago, or lost with the store's data: only the first is a refusal.
		_, err = x.registry.Recognise(ctx, x.caller.Token)
	}
	return who.Owner == devices.Guest || device.Guest, err
}
