package standin

import (
	"net/http"
	"time"
)

// tokenRefresh is the only thing that ends a legacy refresh token. The old access token stays valid.
func (c *call) tokenRefresh() reply {
	if !c.body.has("refresh_token") {
		return badRequest("M_UNKNOWN", "Missing required key 'refresh_token'.")
	}
	old := c.refreshTokens[c.body.text("refresh_token")]
	if old == nil {
		return forbidden("Did not recognize refresh token")
	}
	delete(c.refreshTokens, c.body.text("refresh_token"))
	access := c.issueAccessToken(old.userID, "")
	return success(object{"access_token": access.Token, "refresh_token": c.issueRefreshToken(access)})
}

// refresh may be repeated until one of the tokens that it returned is used.
func (c *call) refresh() reply {
	token := c.body.text("refresh_token")
	old := c.refreshTokens[token]
	switch {
	case old == nil:
		return c.unknownToken(http.StatusUnauthorized, false)
	case old.spent:
		return forbidden("refresh token isn't valid anymore")
	}
	c.spend(old.replaces)
	c.deleteRefreshToken(old.successor)

	access := c.issueAccessToken(old.userID, old.deviceID)
	access.expires, access.replaces = time.Now().Add(refreshableLifetime), token
	old.successor = c.issueRefreshToken(access)
	c.refreshTokens[old.successor].replaces = token
	return success(object{
		"access_token": access.Token, "refresh_token": old.successor, "expires_in_ms": refreshableLifetime.Milliseconds(),
	})
}

func (d *database) spend(token string) {
	if row := d.refreshTokens[token]; row != nil {
		row.spent = true
	}
}

// deleteRefreshToken cascades to the access token issued with it.
func (d *database) deleteRefreshToken(token string) {
	if row := d.refreshTokens[token]; row != nil {
		delete(d.accessTokens, row.accessToken)
		delete(d.refreshTokens, token)
	}
}
