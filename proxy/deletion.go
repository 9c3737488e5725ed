package proxy

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"strings"

	"devicegate/devices"
	"devicegate/internal/matrix"
	"devicegate/proxy/homeserver"
	"devicegate/proxy/internal/api"
)

func (x *exchange) deleteDevice() error {
	body, err := x.readOptionalBody()
	if err != nil {
		return err
	}
	ours, err := x.ownsNamedDevice()
	if err != nil {
		return err
	}
	if !ours {
		return x.nativeDelete(body, []string{x.argument})
	}
	return x.deleteWithPassword(body, []string{x.argument})
}

func (x *exchange) deleteDevices() error {
	body, err := x.readBody()
	if err != nil {
		return err
	}
	ids, err := api.DeviceIDs(body.Object)
	if err != nil {
		return err
	}
	if err := x.learnDialect(); err != nil {
		return err
	}
	if x.dialect.Devices {
		return x.nativeDelete(body, ids)
	}
	return x.deleteWithPassword(body, ids)
}

func (x *exchange) deleteWithPassword(body *document, ids []string) error {
	actor, guest, err := x.authenticate()
	switch {
	case err != nil:
		return err
	case guest:
		return errGuest()
	case actor.Standing != devices.OfAppservice: // which has no password
		if passed, err := x.askForPassword(actor, body.Object.Object("auth"), ids); !passed {
			return err
		}
	}
	if _, err := x.registry.Revoke(x.r.Context(), actor.User, ids, actor.Because(devices.CauseDeletion)); err != nil {
		return err
	}
	return x.reply(matrix.Object{})
}

// askForPassword is user-interactive auth with one stage. If that has not been
// passed and there is no error, the client has been sent a challenge.
func (x *exchange) askForPassword(actor devices.Caller, auth matrix.Object, ids []string) (passed bool, err error) {
	ctx, session := x.r.Context(), auth.String("session")
	if session != "" {
		err = x.registry.CheckChallenge(ctx, actor, session, ids)
	}
	if err == nil && !auth.Has("type") {
		return false, x.challenge(actor, session, ids, nil)
	}
	if err == nil {
		err = x.checkPassword(actor.User, auth)
	}
	if err == nil && session != "" {
		err = x.registry.SpendChallenge(ctx, actor, session)
	}
	switch {
	case errors.Is(err, devices.ErrNoChallenge):
		return false, x.challenge(actor, "", ids, matrix.Errorf(0, "M_UNKNOWN", "That session is unknown, used or expired. Use this one."))
	case errors.Is(err, devices.ErrOtherOperation):
		return false, matrix.Forbidden("That session was begun for other devices.")
	case errors.Is(err, homeserver.ErrWrongPassword):
		return false, x.challenge(actor, session, ids, matrix.Forbidden("Wrong user or password."))
	}
	return err == nil, err
}

// challenge asks for the password, in a new session unless one is given.
func (x *exchange) challenge(actor devices.Caller, session string, ids []string, problem *matrix.Error) (err error) {
	if session == "" {
		if session, err = x.registry.Challenge(x.r.Context(), actor, ids); err != nil {
			return err
		}
	}
	body := map[string]any{
		"session": session,
		"flows":   []map[string][]string{{"stages": {passwordStage}}},
		"params":  matrix.Object{},
	}
	if problem != nil {
		body["errcode"], body["error"] = problem.Code, problem.Message
	}
	matrix.Write(&x.w, http.StatusUnauthorized, body)
	return nil
}

func (x *exchange) checkPassword(user string, auth matrix.Object) error {
	if auth.String("type") != passwordStage || auth.String("password") == "" {
		return homeserver.ErrWrongPassword
	}
	// A client that hangs up must neither escape the count nor leave a token behind.
	ctx := context.WithoutCancel(x.r.Context())
	forgive, err := x.registry.BeginGuess(ctx, user)
	if err != nil {
		return err
	}
	spellAsStored(auth, user)
	grant, err := x.homeserver.LogIn(ctx, auth, x.clientIP)
	if err == nil {
		x.registry.Discard(grant)
		if grant.User != user {
			return matrix.Forbidden("That is another user's password.")
		}
	}
	if !errors.Is(err, homeserver.ErrWrongPassword) {
		forgive()
	}
	return err
}

// spellAsStored corrects the case in which users name themselves. An old Synapse
// accepts any, but answers with the ID as typed, which would look like another's.
func spellAsStored(auth matrix.Object, user string) {
	typed := cmp.Or(auth.String("user"), auth.Object("identifier").String("user"))
	localpart, _, _ := strings.Cut(strings.TrimPrefix(user, "@"), ":")
	if strings.EqualFold(typed, user) || strings.EqualFold(typed, localpart) {
		delete(auth, "user")
		auth.Set("identifier", map[string]string{"type": "m.id.user", "user": user})
	}
}
