package proxy

import (
	"context"
	"errors"
	"net/url"
	"strings"
	"unicode/utf8"

	"devicegate/devices"
	"devicegate/internal/matrix"
	"devicegate/proxy/homeserver"
	"devicegate/tokens"
)

func (x *exchange) login() error {
	body, wish, release, err := x.beginLogin()
	if err != nil {
		return err
	}
	defer release()
	if x.dialect.SpellOutIdentifier(body.Object) {
		body.edited = true
	}
	return x.intercept(body.bytes(), func(ctx context.Context, a *answer) error {
		return x.issue(ctx, a, wish, devices.CauseLogin)
	})
}

// createUser is an appservice's way to log in. It ends the user's earlier tokens.
func (x *exchange) createUser() error {
	body, wish, release, err := x.beginLogin()
	if err != nil {
		return err
	}
	defer release()
	return x.intercept(body.bytes(), func(ctx context.Context, a *answer) error {
		if err := x.issue(ctx, a, wish, devices.CauseRegister); err != nil || !a.Has("device_id") {
			return err
		}
		user := a.String("user_id")
		_, err := x.registry.RevokeAll(ctx, user, a.String("device_id"), devices.Reason{Cause: devices.CauseRegister, Actor: user})
		return err
	})
}

// loginAs is a homeserver admin's login as another user, whom the reply does not name.
func (x *exchange) loginAs() error {
	body, err := x.readOptionalBody()
	if err != nil {
		return err
	}
	return x.intercept(body.bytes(), func(ctx context.Context, a *answer) error {
		grant := homeserver.GrantIn(a.Object)
		if !a.succeeded() || grant.Access.IsZero() {
			return nil
		}
		grant.User = strings.Split(x.argument, "/")[1]
		_, err := x.record(ctx, grant, devices.Wish{Name: "Login by a server admin"}, devices.CauseLogin)
		return err
	})
}

// samlLogin hands out its token under another name, or in a redirect.
func (x *exchange) samlLogin() error {
	form, err := x.readForm()
	if err == nil {
		err = x.registry.Ping(x.r.Context())
	}
	if err != nil {
		return err
	}
	return x.intercept(form, func(ctx context.Context, a *answer) error {
		location := a.header.Get("Location")
		grant := devices.Grant{User: a.String("user_id"), Access: tokens.New(a.String("token"))}
		if location != "" {
			grant = devices.Grant{User: lastArgument(location, "user_id"), Access: tokens.New(lastArgument(location, "access_token"))}
		}
		// The client chose the start of that address, and could have put a token there.
		if grant.Access.IsZero() || lastArgument(location, "status") == "not_authenticated" {
			return nil
		}
		id, err := x.record(ctx, grant, devices.Wish{}, devices.CauseLogin)
		if location != "" {
			a.header.Set("Location", location+"&device_id="+url.QueryEscape(id))
		} else {
			a.set("device_id", id)
		}
		return err
	})
}

// lastArgument reads what the homeserver appended to an address.
func lastArgument(address, key string) (last string) {
	for value := range tokens.Arguments(strings.ReplaceAll(address, "?", "&"), key) {
		last = value
	}
	return last
}

func (x *exchange) beginLogin() (body *document, wish devices.Wish, release func(), err error) {
	if body, err = x.readBody(); err == nil {
		wish, err = takeWish(body)
	}
	if err == nil {
		release, err = x.prepareToIssue(wish)
	}
	return body, wish, release, err
}

// takeWish reads what a login or registration asks of its device, and mends in
// the body what a homeserver with devices would refuse. It adds no key.
func takeWish(body *document) (wish devices.Wish, err error) {
	const nameKey = "initial_device_display_name"
	if wish.Device, err = body.OptionalString("device_id"); err != nil {
		return wish, err
	}
	if utf8.RuneCountInString(wish.Device) > devices.MaxIDLength {
		return wish, matrix.InvalidParam("device_id is longer than %d characters.", devices.MaxIDLength)
	}
	if wish.Device == "" {
		body.remove("device_id")
	}
	name := body.String(nameKey)
	if wish.Name = devices.CutName(name); wish.Name != name {
		body.set(nameKey, wish.Name)
	}
	return wish, nil
}

// prepareToIssue makes sure that the store takes writes before the homeserver
// does what cannot be undone, such as creating an account.
func (x *exchange) prepareToIssue(wish devices.Wish) (release func(), err error) {
	if err = x.registry.Ping(x.r.Context()); err == nil {
		err = x.learnDialect()
	}
	if err != nil || !x.dialect.Devices || wish.Device == "" {
		return func() {}, err
	}
	return x.registry.HoldDevice(x.r.Context(), wish.Device)
}

// issue records the token in a reply, if there is one, and names its device there.
func (x *exchange) issue(ctx context.Context, a *answer, wish devices.Wish, cause devices.Cause) error {
	if !a.succeeded() || !a.Has("access_token") {
		return nil
	}
	grant := homeserver.GrantIn(a.Object)
	id, err := x.record(ctx, grant, wish, cause)
	if id != grant.Device {
		a.set("device_id", id)
	}
	return err
}

func (x *exchange) record(ctx context.Context, grant devices.Grant, wish devices.Wish, cause devices.Cause) (string, error) {
	if grant.Access.IsZero() || grant.User == "" {
		return "", errors.New("the homeserver issued a token that is not a string, or named no user")
	}
	wish.From = x.clientIP
	return x.registry.Issue(ctx, grant, wish, cause)
}
