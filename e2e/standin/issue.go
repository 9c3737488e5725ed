package standin

import (
	"encoding/base64"
	"time"
)

const refreshableLifetime = 5 * time.Minute

// storeToken adds a row to the token table, for the colliding token if a test asked for one.
func (s *Server) storeToken(userID, deviceID, token string) *accessToken {
	if s.nextToken != "" {
		token, s.nextToken = s.nextToken, ""
	}
	s.lastRowID++
	row := &accessToken{TokenRow: TokenRow{ID: s.lastRowID, UserID: userID, DeviceID: deviceID, Token: token}}
	s.accessTokens[token] = row
	return row
}

func (s *Server) issueAccessToken(userID, deviceID string) *accessToken {
	if s.kind == Late {
		return s.storeToken(userID, deviceID, opaqueToken("syt_", userID))
	}
	return s.storeToken(userID, "", s.mint(userID, "access").String())
}

func (s *Server) issueRefreshToken(access *accessToken) string {
	token := opaqueToken("syr_", access.UserID)
	if s.kind == Legacy {
		token = s.mint(access.UserID, "refresh").with("nonce = " + randomLetters(mixedCase, 16)).String()
	}
	s.refreshTokens[token] = &refreshToken{userID: access.UserID, deviceID: access.DeviceID, accessToken: access.Token}
	return token
}

func opaqueToken(prefix, userID string) string {
	return prefix + base64.RawURLEncoding.EncodeToString([]byte(userID)) + "_" + randomLetters(mixedCase, 27)
}

// credentials is a reply with an access token and nothing more, as the oldest routes give.
func (c *call) credentials(userID string) object {
	return object{"user_id": userID, "home_server": ServerName, "access_token": c.issueAccessToken(userID, "").Token}
}

// signIn answers a login or registration. The legacy server ignores the parameters.
func (c *call) signIn(userID string, parameters object) reply {
	if c.late {
		return c.signInOnDevice(c.users[userID], parameters)
	}
	access := c.issueAccessToken(userID, "")
	return success(object{
		"user_id": userID, "home_server": ServerName,
		"access_token": access.Token, "refresh_token": c.issueRefreshToken(access),
	})
}

// signInOnDevice leaves a reused device's earlier tokens valid, as Synapse does.
func (c *call) signInOnDevice(account *user, parameters object) reply {
	deviceID, name := parameters.text("device_id"), parameters.text("initial_device_display_name")
	if refusal := checkDevice(deviceID, name); refusal.refused() {
		return refusal
	}
	if deviceID == "" {
		deviceID = randomLetters(capitals, 10)
	}
	if account.devices[deviceID] == nil {
		account.devices[deviceID] = &device{name: name}
	}
	access := c.issueAccessToken(account.id, deviceID)
	body := object{"user_id": account.id, "home_server": ServerName, "device_id": deviceID, "access_token": access.Token}
	if parameters["refresh_token"] == true {
		access.expires = time.Now().Add(refreshableLifetime)
		body["refresh_token"], body["expires_in_ms"] = c.issueRefreshToken(access), refreshableLifetime.Milliseconds()
	}
	return success(body)
}
