package standin

import (
	"net/http"
	"net/url"
	"strings"
)

const assertionPrefix = "vouched-for:"

// Assertion is what the server accepts as a JWT, a CAS ticket or a
// SAMLResponse for that localpart. An unknown user is created.
func Assertion(localpart string) string { return assertionPrefix + localpart }

func (c *call) loginFlows() reply {
	return success(object{"flows": []object{{"type": "m.login.password"}}})
}

func (c *call) login() reply {
	switch loginType := c.body.text("type"); {
	case loginType == "m.login.password":
		return c.loginWithPassword()
	case loginType == "m.login.token":
		return c.loginWithToken()
	case loginType == pick(c, "m.login.jwt", "org.matrix.login.jwt"):
		return c.loginWithAssertion(c.body.text("token"))
	case loginType == "m.login.cas" && !c.late:
		return c.loginWithAssertion(c.body.text("ticket"))
	case loginType == "m.login.saml2" && !c.late:
		return success(object{"uri": "https://idp.example/sso"})
	case loginType == "m.login.application_service" && c.late:
		return c.loginAsAppservice()
	case !c.body.has("type"):
		return badRequest("M_UNKNOWN", "Missing JSON keys.")
	}
	return badRequest("M_UNKNOWN", "Bad login type.")
}

// claimedName returns who a login or an auth stage says it is. Only the late server knows identifier.
func (c *call) claimedName(fields object) (name string, present bool) {
	if c.late && fields.has("identifier") {
		fields = fields.child("identifier")
	}
	if fields.has("medium") && fields.has("address") {
		if account := c.emails[fields.text("address")]; account != nil {
			return account.id, true
		}
		return "", true
	}
	return fields.text("user"), fields.has("user")
}

func (c *call) loginWithPassword() reply {
	name, named := c.claimedName(c.body)
	if !named || !c.body.has("password") {
		return badRequest("M_UNKNOWN", "Missing JSON keys.")
	}
	account := c.checkPassword(name, c.body.text("password"))
	if account == nil {
		return forbidden(pick(c, "", "Invalid username or password"))
	}
	// The legacy server keeps the name as typed, so a wrong-case login gets a token that never works.
	return c.signIn(pick(c, UserID(name), account.id), c.body)
}

// loginWithToken always fails on 0.16.1-r1, whose security fix broke it.
func (c *call) loginWithToken() reply {
	userID, _, valid := c.verify(c.body.text("token"), "login")
	if !c.late || !valid {
		return c.unknownToken(http.StatusUnauthorized, false)
	}
	return c.signIn(userID, c.body)
}

func (c *call) loginWithAssertion(assertion string) reply {
	userID, created := c.vouchedFor(assertion)
	switch {
	case userID == "":
		return refuse(http.StatusUnauthorized, "M_UNAUTHORIZED", "Invalid assertion")
	case created && !c.late:
		return success(c.credentials(userID))
	}
	return c.signIn(userID, c.body)
}

func (c *call) loginAsAppservice() reply {
	name, _ := c.claimedName(c.body)
	if refusal := c.requireAppservice(UserID(name)); refusal.refused() {
		return refusal
	}
	if c.users[UserID(name)] == nil {
		return forbidden("No such user")
	}
	return c.signIn(UserID(name), c.body)
}

func (c *call) vouchedFor(assertion string) (userID string, created bool) {
	localpart, valid := strings.CutPrefix(assertion, assertionPrefix)
	if !valid {
		return "", false
	}
	if account := c.foldedUsers[strings.ToLower(UserID(localpart))]; account != nil {
		return account.id, false
	}
	return c.addUser(UserID(localpart), "").id, true
}

func (c *call) samlCallback() reply {
	relay, relayed := c.args.first("RelayState")
	userID, _ := c.vouchedFor(c.args.get("SAMLResponse"))
	switch {
	case userID == "" && relayed:
		return redirect(relay + "?status=not_authenticated")
	case userID == "":
		return success(object{"status": "not_authenticated"})
	}
	token := c.issueAccessToken(userID, "").Token
	if relayed {
		return redirect(relay + "?status=authenticated&access_token=" + token + "&user_id=" + userID + "&ava=%7B%7D")
	}
	return success(object{"status": "authenticated", "user_id": userID, "token": token, "ava": object{}})
}

func (c *call) casCallback() reply {
	userID, _ := c.vouchedFor(c.args.get("ticket"))
	if userID == "" {
		return refuse(http.StatusUnauthorized, "M_UNAUTHORIZED", "Invalid CAS response")
	}
	return redirect(c.args.get("redirectUrl") + "?loginToken=" + url.QueryEscape(c.mint(userID, "login").String()))
}
