// Package api holds what the client API and the admin API have in common.
package api

import (
	"errors"
	"net"
	"net/http"
	"time"

	"devicegate/devices"
	"devicegate/internal/matrix"
)

// ErrorFor sorts every error into its reply. Only a devices.Refusal gives 401:
// a client that gets one erases its keys.
func ErrorFor(err error) *matrix.Error {
	if reply, ok := errors.AsType[*matrix.Error](err); ok {
		return reply
	}
	if refusal, ok := errors.AsType[*devices.Refusal](err); ok {
		reply := matrix.Errorf(http.StatusUnauthorized, "M_UNKNOWN_TOKEN", "This token is not valid.")
		reply.SoftLogout = &refusal.Soft
		return reply
	}
	if limit, ok := errors.AsType[*devices.LimitError](err); ok {
		return matrix.Errorf(http.StatusTooManyRequests, "M_LIMIT_EXCEEDED", "Too many %s.", limit.What).RetryAfter(limit.RetryAfter)
	}
	if errors.Is(err, devices.ErrNoDevice) {
		return matrix.Errorf(http.StatusNotFound, "M_NOT_FOUND", "No such device.")
	}
	for _, passing := range []error{devices.ErrStore, devices.ErrBusy, devices.ErrShuttingDown, devices.ErrTokenKnown} {
		if errors.Is(err, passing) {
			return matrix.Errorf(http.StatusServiceUnavailable, "M_UNKNOWN", "Try again: %v.", passing).RetryAfter(time.Second)
		}
	}
	if errors.Is(err, devices.ErrCannotAsk) {
		return matrix.Errorf(http.StatusBadGateway, "M_UNKNOWN", "For the operator: %v.", devices.ErrCannotAsk)
	}
	if network, ok := errors.AsType[net.Error](err); ok && network.Timeout() {
		return matrix.Errorf(http.StatusGatewayTimeout, "M_UNKNOWN", "The homeserver did not answer in time.")
	}
	return matrix.Errorf(http.StatusBadGateway, "M_UNKNOWN", "The homeserver gave no usable answer.")
}
