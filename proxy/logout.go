package proxy

import (
	"context"
	"errors"
	"net/http"

	"devicegate/devices"
	"devicegate/internal/matrix"
)

func (x *exchange) logout() error {
	switch {
	case x.caller.Standing == devices.Anonymous:
		return errMissingToken() // an old Synapse answers 500
	case !x.caller.HasDevice():
		return x.forward()
	}
	if err := x.registry.Logout(x.r.Context(), x.caller); err != nil {
		return err
	}
	return x.reply(struct{}{})
}

// errCannotLogOutAll stands for a homeserver that has no such route for this caller.
var errCannotLogOutAll = errors.New("the homeserver cannot log this user out everywhere")

// logoutAll goes to the homeserver first, which alone can end the tokens that we
// have never seen.
func (x *exchange) logoutAll() error {
	actor, err := x.actingUser()
	if err != nil {
		return err
	}
	if actor.User == "" {
		return x.forward()
	}
	why := actor.Because(devices.CauseLogoutAll)
	var code string
	err = x.intercept([]byte("{}"), func(ctx context.Context, a *answer) (err error) {
		switch code = a.String("errcode"); {
		case a.succeeded():
			_, err = x.registry.RevokeAll(ctx, actor.User, "", why)
		case actor.HasDevice() && (code == "M_UNRECOGNIZED" || code == "M_GUEST_ACCESS_FORBIDDEN"):
			err = errCannotLogOutAll
		case a.status >= http.StatusInternalServerError:
			err = errors.New("the homeserver failed to log a user out everywhere")
		}
		return err
	})
	if err == nil || !actor.HasDevice() || isRefusal(err) || errors.Is(err, devices.ErrStore) {
		return err
	}

	ctx := context.WithoutCancel(x.r.Context())
	switch {
	case !errors.Is(err, errCannotLogOutAll):
		// End what we can, but leave the caller a token to try again with.
		_, failure := x.registry.RevokeAll(ctx, actor.User, actor.Device, why)
		return errors.Join(err, failure)
	case code == "M_GUEST_ACCESS_FORBIDDEN":
		_, err = x.registry.Revoke(ctx, actor.User, []string{actor.Device}, why)
	default:
		_, err = x.registry.RevokeAll(ctx, actor.User, "", why)
	}
	if err != nil {
		return err
	}
	return x.reply(matrix.Object{})
}
