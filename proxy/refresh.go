package proxy

import (
	"context"
	"net/http"
	"time"

	"devicegate/devices"
	"devicegate/internal/matrix"
	"devicegate/proxy/homeserver"
	"devicegate/tokens"
)

func (x *exchange) refresh() error {
	body, err := x.readBody()
	if err != nil {
		return err
	}
	spent, err := body.OptionalString("refresh_token")
	if err != nil {
		return err
	}
	if spent == "" {
		return matrix.Errorf(http.StatusBadRequest, "M_MISSING_PARAM", "refresh_token is missing.")
	}
	if _, err := x.prepareToIssue(devices.Wish{}); err != nil {
		return err
	}
	refresh, err := x.registry.BeginRefresh(x.r.Context(), tokens.New(spent), !x.dialect.Devices)
	if err != nil {
		return err
	}
	// Only what we checked: a homeserver written in Go would also read REFRESH_TOKEN.
	return x.intercept(matrix.Encode(map[string]string{"refresh_token": spent}), func(ctx context.Context, a *answer) error {
		grant := homeserver.GrantIn(a.Object)
		if !a.succeeded() || grant.Access.IsZero() {
			return nil
		}
		lifetime := time.Duration(matrix.Get[int64](a.Object, "expires_in_ms")) * time.Millisecond
		id, err := x.registry.FinishRefresh(ctx, refresh, grant, lifetime)
		if id != "" {
			a.set("device_id", id)
		}
		return err
	})
}
