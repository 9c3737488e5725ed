package standin

import "net/http"

// legacyLogout deletes the exact string from the table, with no authentication step.
func (c *call) legacyLogout() reply {
	token, present := c.presentedToken()
	if !present {
		return internalError()
	}
	row := c.accessTokens[token]
	if row == nil {
		return refuse(http.StatusNotFound, "M_UNKNOWN", "No row found")
	}
	c.record.Token, c.record.UserID = token, row.UserID
	delete(c.accessTokens, token)
	return success(object{})
}

// lateLogout deletes the token's device, and with it any newer token on that device.
func (c *call) lateLogout() reply {
	delete(c.accessTokens, c.caller.token)
	if c.caller.deviceID != "" {
		c.deleteDevice(c.caller.user, c.caller.deviceID)
	}
	return success(object{})
}

func (c *call) logoutAll() reply {
	c.signOut(c.caller.user, caller{})
	return success(object{})
}

// signOut ends a user's tokens, all but the spared caller's. Legacy refresh tokens outlive it.
func (s *Server) signOut(account *user, spared caller) {
	s.deleteAccessTokens(account.id, spared.token)
	if s.kind == Legacy {
		return
	}
	for id := range account.devices {
		if id != spared.deviceID {
			delete(account.devices, id)
		}
	}
	for token, row := range s.refreshTokens {
		if row.userID == account.id {
			delete(s.refreshTokens, token)
		}
	}
}

func (c *call) changePassword() reply {
	session, refusal := c.interactiveAuth(passwordStage, emailStage)
	if refusal.refused() {
		return refusal
	}
	account, refusal := c.passwordOwner(session)
	if refusal.refused() {
		return refusal
	}
	if !session.parameters.has("new_password") {
		return badRequest("M_MISSING_PARAM", "")
	}
	account.password = session.parameters.text("new_password")
	if !c.late || session.parameters["logout_devices"] != false {
		c.signOut(account, c.caller)
	}
	return success(object{})
}

// passwordOwner finds whose password a session may change. An e-mail reset ignores any token.
func (c *call) passwordOwner(session *authSession) (*user, reply) {
	if !session.completed(passwordStage) {
		if account := c.emails[session.proofs[emailStage]]; account != nil {
			return account, reply{}
		}
		return nil, refuse(http.StatusNotFound, "M_NOT_FOUND", "Email address not found")
	}
	if refusal := c.authenticate(false); refusal.refused() {
		return nil, refusal
	}
	if session.proofs[passwordStage] != c.caller.id {
		return nil, pick(c, badRequest("M_UNKNOWN", ""), forbidden("Invalid auth"))
	}
	return c.caller.user, reply{}
}

func (c *call) deactivate() reply {
	if _, refusal := c.confirmPassword(); refusal.refused() {
		return refusal
	}
	c.caller.deactivated = true
	c.signOut(c.caller.user, caller{})
	return success(object{"id_server_unbind_result": "success"})
}

func (c *call) whoami() reply {
	body := object{"user_id": c.caller.id, "is_guest": c.caller.guestRights}
	if c.caller.deviceID != "" {
		body["device_id"] = c.caller.deviceID
	}
	return success(body)
}
