package proxy

import (
	"context"
	"net/http"
	"strings"

	"devicegate/devices"
	"devicegate/internal/matrix"
)

const passwordStage = "m.login.password"

func (x *exchange) changePassword() error {
	body, err := x.readBody()
	if err != nil {
		return err
	}
	auth := body.Object.Object("auth")
	asksForMail := strings.HasSuffix(x.r.URL.Path, "/requestToken")
	byMail := asksForMail || auth.Has("type") && auth.String("type") != passwordStage
	if x.dropped != nil && !byMail {
		return x.dropped
	}
	actor, err := x.prepareAccountChange(body)
	if err != nil {
		return err
	}
	return x.intercept(body.bytes(), onSuccess(func(ctx context.Context) (err error) {
		if auth != nil && auth.String("type") != passwordStage && (!asksForMail || !x.dialect.Devices) {
			x.registry.AnnounceReset(ctx)
		}
		switch {
		case actor.User == "":
			// A reset by e-mail names nobody. Its tokens are found dead when next used or listed.
		case !byMail && x.endsOtherTokens(body):
			_, err = x.registry.RevokeAll(ctx, actor.User, actor.Device, actor.Because(devices.CausePasswordChange))
		default:
			_, err = x.registry.Reconcile(ctx, actor.User)
		}
		return err
	}))
}

// endsOtherTokens reports whether this step of a password change, if it
// succeeds, is sure to have ended all tokens but the caller's. A legacy
// homeserver ignores logout_devices; others may have it from an earlier step.
func (x *exchange) endsOtherTokens(body *document) bool {
	if body.Object.Object("auth").String("type") != passwordStage {
		return false
	}
	return !x.dialect.Devices || body.Has("new_password") && (!body.Has("logout_devices") || matrix.Get[bool](body.Object, "logout_devices"))
}

func (x *exchange) deactivate() error {
	body, err := x.readOptionalBody()
	if err != nil {
		return err
	}
	actor, err := x.prepareAccountChange(body)
	if err != nil {
		return err
	}
	return x.intercept(body.bytes(), onSuccess(func(ctx context.Context) error {
		_, err := x.registry.RevokeAll(ctx, actor.User, "", actor.Because(devices.CauseDeactivation))
		return err
	}))
}

// prepareAccountChange learns whose account it is while the token still works.
func (x *exchange) prepareAccountChange(body *document) (devices.Caller, error) {
	if err := x.learnDialect(); err != nil {
		return devices.Caller{}, err
	}
	// An old Synapse would remember this in the session, and a registration that
	// went on with that session would use it unchecked.
	body.remove("guest_access_token")
	if auth := body.Object.Object("auth"); x.dialect.SpellOutIdentifier(auth) {
		body.set("auth", auth)
	}
	return x.actingUser()
}

// administerUser mirrors what a homeserver's own admin API did to a user's tokens.
func (x *exchange) administerUser() error {
	body, err := x.readOptionalBody()
	if err != nil {
		return err
	}
	kind, rest, _ := strings.Cut(x.argument, "/")
	user, action, _ := strings.Cut(rest, "/")
	why := devices.Reason{Cause: devices.CauseHomeserver, Actor: x.caller.User, ActorDevice: x.caller.Device}
	return x.intercept(body.bytes(), onSuccess(func(ctx context.Context) (err error) {
		switch id, named := strings.CutPrefix(action, "devices/"); {
		case kind == "deactivate":
			_, err = x.registry.RevokeAll(ctx, user, "", why)
		case named && x.r.Method == http.MethodDelete:
			_, err = x.registry.Revoke(ctx, user, []string{id}, why)
		case action == "delete_devices":
			_, err = x.registry.Revoke(ctx, user, matrix.Get[[]string](body.Object, "devices"), why)
		default:
			_, err = x.registry.Reconcile(ctx, user)
		}
		return err
	}))
}
