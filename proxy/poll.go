package proxy

import (
	"context"
	"errors"
	"io"
	"net/http"

	"devicegate/devices"
)

// longPoll forwards /sync and /events. Homeservers check the token only when the
// poll begins, and then deliver what happens after a logout. So the poll is cut
// when its token ends, and the token is read again once the reply is here.
func (x *exchange) longPoll() error {
	ctx, watch := x.registry.Watch(x.r.Context(), x.caller)
	defer watch.Stop()
	err := x.send(x.r.WithContext(ctx), func(res *http.Response) error { return x.recheck(watch, res) })
	if err == nil {
		return nil
	}
	switch cause := context.Cause(ctx); {
	case errors.Is(cause, devices.ErrShuttingDown):
		return cause
	case errors.Is(cause, devices.ErrTokenEnded):
		if _, verdict := x.registry.Check(x.r.Context(), x.caller.Token); verdict != nil {
			return verdict
		}
	}
	return err
}

func (x *exchange) recheck(watch *devices.Watch, res *http.Response) error {
	if x.caller.Standing == devices.Anonymous || x.caller.Standing == devices.OfAppservice {
		return nil
	}
	if res.ContentLength < 0 {
		// Headers can come long before the events, and the check must follow those.
		first := make([]byte, 1)
		n, err := io.ReadFull(res.Body, first)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		unread(res, first[:n])
	}
	return watch.Recheck(x.r.Context())
}
