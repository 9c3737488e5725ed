package proxy

import (
	"cmp"
	"context"
	"strings"

	"devicegate/devices"
	"devicegate/internal/matrix"
	"devicegate/proxy/homeserver"
	"devicegate/tokens"
)

// register handles one step of a registration. The homeserver remembers the
// parameters of earlier steps by session, so we remember ours likewise.
func (x *exchange) register() error {
	body, asked, err := x.readRegistration()
	if err != nil {
		return err
	}
	session := cmp.Or(body.Object.Object("auth").String("session"), body.String("session"))
	reg, err := x.resumeRegistration(session, asked)
	if err != nil {
		return err
	}
	// Asking for a mail issues nothing, so it should work with the store down.
	if asked.Guest || !strings.HasSuffix(x.r.URL.Path, "/requestToken") {
		release, err := x.prepareToIssue(reg.Wish)
		if err != nil {
			return err
		}
		defer release()
	}
	return x.intercept(body.bytes(), func(ctx context.Context, a *answer) error {
		if begun := a.String("session"); begun != "" && begun != session && reg != (devices.Registration{}) {
			if err := x.registry.RememberRegistration(ctx, begun, reg); err != nil {
				return err
			}
		}
		if !a.succeeded() {
			return nil
		}
		return x.finishRegistration(ctx, a, reg)
	})
}

func (x *exchange) readRegistration() (body *document, reg devices.Registration, err error) {
	body, err = x.readBody()
	if x.registersGuest() && body != nil {
		// Only the name counts, and an old homeserver does not even parse the body.
		if err != nil {
			body = &document{Object: matrix.Object{}, edited: true}
		}
		body.remove("device_id", "guest_access_token", "auth", "session")
		reg.Wish, err = takeWish(body)
		reg.Guest = true
		return body, reg, err
	}
	if err != nil {
		return nil, reg, err
	}
	if reg.Wish, err = takeWish(body); err != nil {
		return nil, reg, err
	}
	guestToken, err := body.OptionalString("guest_access_token")
	reg.GuestToken, reg.InhibitLogin = tokens.New(guestToken).Fingerprint(), matrix.Get[bool](body.Object, "inhibit_login")
	return body, reg, err
}

func (x *exchange) registersGuest() bool {
	return x.parameter("kind") == "guest" && !strings.HasPrefix(x.r.URL.Path, "/_matrix/client/api/v1/")
}

// resumeRegistration joins what this step asks to what earlier ones did.
func (x *exchange) resumeRegistration(session string, reg devices.Registration) (_ devices.Registration, err error) {
	ctx := x.r.Context()
	var earlier devices.Registration
	if session != "" {
		if earlier, err = x.registry.RecallRegistration(ctx, session); err != nil {
			return reg, err
		}
	}
	reg.Device, reg.Name = cmp.Or(reg.Device, earlier.Device), cmp.Or(reg.Name, earlier.Name)
	reg.InhibitLogin, reg.GuestToken = reg.InhibitLogin || earlier.InhibitLogin, cmp.Or(reg.GuestToken, earlier.GuestToken)

	// At every step: an old homeserver lets any token that was ever the guest's
	// set the account's password.
	upgrade := !reg.GuestToken.IsZero()
	if upgrade {
		err = x.registry.CheckGuestToken(ctx, reg.GuestToken)
	}
	// Before forwarding, since the homeserver keeps the parameters of a step that
	// fails, and prolongs its session at each one.
	if err == nil && session != "" && (reg != earlier || upgrade) {
		err = x.registry.RememberRegistration(ctx, session, reg)
	}
	return reg, err
}

func (x *exchange) finishRegistration(ctx context.Context, a *answer, reg devices.Registration) error {
	if grant := homeserver.GrantIn(a.Object); reg.InhibitLogin && !grant.Access.IsZero() && !x.dialect.Devices {
		x.registry.Discard(grant)
		a.remove("access_token", "refresh_token", "device_id", "expires_in_ms")
	}
	if err := x.issue(ctx, a, reg.Wish, devices.CauseRegister); err != nil || reg.GuestToken.IsZero() {
		return err
	}
	return x.registry.EndGuest(ctx, a.String("user_id"), reg.GuestToken)
}
