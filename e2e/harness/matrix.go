package harness

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"testing"
)

// Session is what a login or registration handed out.
type Session struct{ UserID, DeviceID, Token, RefreshToken string }

// Session reads the reply to a login, registration or refresh, and fails the test unless it has a token.
func (r Response) Session(t testing.TB) Session {
	t.Helper()
	if r.Expect(t, http.StatusOK).Text("access_token") == "" {
		t.Fatalf("no access token in %s", r.Body)
	}
	return Session{r.Text("user_id"), r.Text("device_id"), r.Text("access_token"), r.Text("refresh_token")}
}

// With returns a copy of the object with more fields.
func (o Object) With(fields Object) Object {
	merged := maps.Clone(o)
	maps.Copy(merged, fields)
	return merged
}

// PasswordAuth is the body of a password login, and the auth object of a password stage.
func PasswordAuth(user, password string) Object {
	return Object{"type": "m.login.password", "user": user, "password": password}
}

// LoginRequest is a password login. An empty deviceID is left out.
func LoginRequest(user, password, deviceID string) Request {
	body := PasswordAuth(user, password)
	if deviceID != "" {
		body["device_id"] = deviceID
	}
	return Request{Method: http.MethodPost, Target: "r0/login", Body: body}
}

// Login sends LoginRequest and fails the test unless it succeeds.
func (c Client) Login(t testing.TB, user, password, deviceID string) Session {
	t.Helper()
	return c.Do(t, LoginRequest(user, password, deviceID)).Session(t)
}

// Register creates a user in one request and fails the test unless that succeeds.
func (c Client) Register(t testing.TB, user, password, deviceID string) Session {
	t.Helper()
	body := Object{"username": user, "password": password, "auth": Object{"type": "m.login.dummy"}}
	if deviceID != "" {
		body["device_id"] = deviceID
	}
	return c.Post(t, "r0/register", "", body).Session(t)
}

// DevicePath is the target of one device.
func DevicePath(deviceID string) string { return "r0/devices/" + url.PathEscape(deviceID) }

// DeviceIDs lists the caller's devices, sorted.
func (c Client) DeviceIDs(t testing.TB, token string) (ids []string) {
	t.Helper()
	for _, device := range c.Get(t, "r0/devices", token).Expect(t, http.StatusOK).Objects("devices") {
		ids = append(ids, device.Text("device_id"))
	}
	slices.Sort(ids)
	return ids
}

// DeleteDevice asks for the challenge, answers it, and fails the test unless the device is deleted.
func (c Client) DeleteDevice(t testing.TB, caller Session, password, deviceID string) {
	t.Helper()
	challenge := c.Delete(t, DevicePath(deviceID), caller.Token, nil).Expect(t, http.StatusUnauthorized)
	auth := PasswordAuth(caller.UserID, password).With(Object{"session": challenge.Text("session")})
	c.Delete(t, DevicePath(deviceID), caller.Token, Object{"auth": auth}).Expect(t, http.StatusOK)
}

// ExpectLive fails the test unless each token can sync.
func (c Client) ExpectLive(t testing.TB, tokens ...string) {
	t.Helper()
	for _, token := range tokens {
		c.Get(t, "r0/sync", token).Expect(t, http.StatusOK)
	}
}

// ExpectRefused fails the test unless each token's sync gets 401 M_UNKNOWN_TOKEN.
func (c Client) ExpectRefused(t testing.TB, tokens ...string) {
	t.Helper()
	for _, token := range tokens {
		c.Get(t, "r0/sync", token).Expect(t, http.StatusUnauthorized, "M_UNKNOWN_TOKEN")
	}
}
