package standin

import "net/http"

// echo stands in for the federation, key and identity APIs by returning what a signature would cover.
func (c *call) echo() reply {
	return success(object{
		"method": c.request.Method, "target": c.request.RequestURI,
		"authorization": c.request.Header.Values("Authorization"), "body": string(c.rawBody),
	})
}

// issueOpenIDToken answers with an access_token that is not a login.
func (c *call) issueOpenIDToken() reply {
	if c.params[0] != c.caller.id {
		return forbidden("Cannot request tokens for other users.")
	}
	token := randomLetters(mixedCase, 24)
	c.openIDTokens[token] = c.caller.id
	return success(object{"access_token": token, "token_type": "Bearer", "matrix_server_name": ServerName, "expires_in": 3600})
}

func (c *call) openIDUserInfo() reply {
	userID, known := c.openIDTokens[c.args.get("access_token")]
	if !known {
		return refuse(http.StatusUnauthorized, "M_UNKNOWN_TOKEN", "Access Token unknown or expired")
	}
	return success(object{"sub": userID})
}
