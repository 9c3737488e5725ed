package standin

import (
	"net/http"
	"strings"
	"time"
)

// The one application service that the server is configured with.
const (
	AppserviceToken = "appservice_token_of_the_lab_bridge"
	// AppserviceSender is the localpart that it acts as by default.
	AppserviceSender = "labbridge"
	// AppservicePrefix starts the localparts in its exclusive namespace.
	AppservicePrefix = "bridge_"
)

// caller is who a request was authenticated as.
type caller struct {
	*user
	token, deviceID         string
	guestRights, appservice bool
}

func inAppserviceNamespace(userID string) bool {
	return strings.HasPrefix(userID, "@"+AppservicePrefix) || userID == UserID(AppserviceSender)
}

// presentedToken reads the first access_token argument, even an empty one.
// Only the late server looks at Authorization, and takes any ambiguity for no token.
func (c *call) presentedToken() (token string, present bool) {
	token, present = c.args.first("access_token")
	headers := c.request.Header.Values("Authorization")
	if !c.late || len(headers) == 0 {
		return token, present
	}
	words := strings.Split(headers[0], " ")
	if present || len(headers) > 1 || len(words) != 2 || words[0] != "Bearer" {
		return "", false
	}
	return words[1], true
}

func (c *call) authenticate(guestsAllowed bool) reply {
	token, present := c.presentedToken()
	if !present {
		return refuse(c.route.badTokenStatus, "M_MISSING_TOKEN", "Missing access token.")
	}
	identify := c.identifyUser
	if token == AppserviceToken {
		identify = c.identifyAppservice
	}
	who, refusal := identify(token)
	if refusal.refused() {
		return refusal
	}
	if who.guestRights && !guestsAllowed {
		return refuse(http.StatusForbidden, "M_GUEST_ACCESS_FORBIDDEN", "Guest access not allowed")
	}
	c.caller = who
	c.record.Token, c.record.UserID = token, who.id
	return reply{}
}

func (c *call) identifyAppservice(token string) (caller, reply) {
	userID, masquerading := c.args.first("user_id")
	if !masquerading {
		userID = UserID(AppserviceSender)
	}
	if !inAppserviceNamespace(userID) {
		return caller{}, forbidden("Application service cannot masquerade as this user.")
	}
	if c.users[userID] == nil {
		return caller{}, forbidden("Application service has not registered this user")
	}
	return caller{user: c.users[userID], token: token, appservice: true}, reply{}
}

func (c *call) identifyUser(token string) (caller, reply) {
	if size := len(decodeLeniently(token)); !c.late && size >= 1 && size <= 3 {
		return caller{}, internalError()
	}
	who, expired := c.lookUp(token)
	if who.user == nil || expired {
		return caller{}, c.unknownToken(c.route.badTokenStatus, expired)
	}
	if row := c.accessTokens[token]; row != nil {
		c.spend(row.replaces)
	}
	return who, reply{}
}

// lookUp finds a token's owner, whose user is nil if there is none. The legacy
// server believes any guest-marked macaroon without consulting the token table.
func (s *Server) lookUp(token string) (who caller, expired bool) {
	if row := s.accessTokens[token]; row != nil {
		return caller{user: s.users[row.UserID], token: token, deviceID: row.DeviceID},
			!row.expires.IsZero() && !time.Now().Before(row.expires)
	}
	userID, guest, valid := s.verify(token, "access")
	account := s.users[userID]
	if !valid || !guest || account == nil || (s.kind == Late && !account.guest) {
		return caller{}, false
	}
	return caller{user: account, token: token, deviceID: guestDeviceID, guestRights: true}, false
}

func (c *call) unknownToken(status int, soft bool) reply {
	body := object{"errcode": "M_UNKNOWN_TOKEN", "error": "Unrecognised access token."}
	if c.late {
		body["soft_logout"] = soft
	}
	return reply{status, body}
}

// requireAppservice guards the routes on which only the application service may create users.
func (c *call) requireAppservice(userID string) reply {
	token, present := c.presentedToken()
	switch {
	case !present:
		return refuse(c.route.badTokenStatus, "M_MISSING_TOKEN", "Missing access token.")
	case token != AppserviceToken:
		return c.unknownToken(c.route.badTokenStatus, false)
	case !inAppserviceNamespace(userID):
		return badRequest("M_EXCLUSIVE", "Invalid user localpart for this application service.")
	}
	c.record.Token = token
	return reply{}
}
