package operate_test

import (
	"net/http"
	"reflect"
	"strings"
	"testing"

	"devicegate/e2e/harness"
	"devicegate/e2e/standin"
)

// history is one of everything that a store remembers. The committed fixtures
// hold its JSON, so fields may be added but not renamed.
type history struct {
	SealKey string
	// Live includes a renamed device, a refreshed one and a guest.
	Live      []harness.Session
	Refreshed harness.Session
	// Revoked was logged out at the homeserver; Queued was not yet.
	Revoked, Replaced, Queued harness.Session
	// Rotated is the access token that Refreshed had before.
	Rotated harness.Session
	// Devices is what the admin API listed, by user.
	Devices map[string][]object
}

// liveThrough makes a history. It leaves the homeserver refusing logouts.
func liveThrough(t *testing.T, s site) (h history) {
	t.Helper()
	h.Revoked, h.Replaced, h.Rotated = s.login(t, alice, "LOST"), s.login(t, alice, "PHONE"), s.login(t, bob, "TABLET")
	s.revoke(t, h.Revoked)
	phone := s.login(t, alice, "PHONE")
	s.Put(t, harness.DevicePath("PHONE"), phone.Token, object{"display_name": "Alice’s 电话"}).Expect(t, 200)
	h.Refreshed = s.Post(t, "r0/tokenrefresh", "", object{"refresh_token": h.Rotated.RefreshToken}).Session(t)
	h.Refreshed.UserID, h.Refreshed.DeviceID = bob, "TABLET"
	guest := s.Post(t, "r0/register?kind=guest", "", object{}).Session(t)
	h.Live = []harness.Session{phone, h.Refreshed, s.login(t, bob, "a/b+c d:{e}"), guest}
	for _, ended := range []harness.Session{h.Revoked, h.Replaced, h.Rotated} {
		s.awaitLoggedOut(t, ended.Token)
	}
	s.awaitMetric(t, 0, "devicegate_logout_queue_depth")

	refuseLogouts(s.hs)
	h.Queued = s.login(t, bob, "STOLEN")
	s.revoke(t, h.Queued)
	harness.Eventually(t, "the phone is seen", func() bool { return s.device(t, alice, "PHONE").Int("last_seen_ts") > 0 })
	h.Devices = map[string][]object{}
	for _, user := range []string{alice, bob, guest.UserID} {
		h.Devices[user] = s.devices(t, user)
	}
	return h
}

func (h history) secrets() (secrets []string) {
	for _, session := range append([]harness.Session{h.Revoked, h.Replaced, h.Queued, h.Rotated}, h.Live...) {
		secrets = append(secrets, strings.Fields(session.Token+" "+session.RefreshToken)...)
	}
	return secrets
}

// credulousHomeserver accepts every token of the history, ended or not, so that
// any refusal is the store's doing.
func (h history) credulousHomeserver(t *testing.T) *standin.Server {
	hs := newHomeserver(t)
	for _, session := range append([]harness.Session{h.Revoked, h.Replaced, h.Queued, h.Rotated}, h.Live...) {
		if session.UserID != alice && session.UserID != bob {
			hs.AddUser(session.UserID, password)
		}
		hs.CollideNextToken(session.Token)
		hs.IssueToken(session.UserID)
	}
	hs.Wrap(func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if !strings.HasSuffix(r.URL.Path, "/tokenrefresh") {
				next.ServeHTTP(w, r)
				return
			}
			w.Header().Set("Content-Type", "application/json")
			_, _ = w.Write([]byte(`{"access_token":"` + hs.IssueToken(bob) + `","refresh_token":"the-next-one"}`))
		})
	})
	return hs
}

// expectRemembered starts a gate on store and checks all of the history.
func (h history) expectRemembered(t *testing.T, store ...settings) {
	t.Helper()
	s := siteBefore(t, h.credulousHomeserver(t), store...)
	// Before the token is presented, only its sealed copy can log it out.
	s.awaitLoggedOut(t, h.Queued.Token)
	for user, want := range h.Devices {
		expectSameDevices(t, s.devices(t, user), want)
	}
	s.ExpectRefused(t, h.Revoked.Token, h.Replaced.Token, h.Queued.Token)
	if r := s.Get(t, "r0/sync", h.Rotated.Token).Expect(t, 401); r.Object["soft_logout"] != true {
		t.Errorf("the refreshed token got %s, want a soft logout", r.Body)
	}
	for _, ended := range []harness.Session{h.Revoked, h.Replaced, h.Queued} {
		if r := s.Post(t, "r0/tokenrefresh", "", object{"refresh_token": ended.RefreshToken}); r.Status/100 != 4 {
			t.Errorf("the refresh token of %s got %d", ended.DeviceID, r.Status)
		}
	}
	for _, live := range h.Live {
		s.expectOnDevice(t, live.Token, live.DeviceID)
	}
	next := s.Post(t, "r0/tokenrefresh", "", object{"refresh_token": h.Refreshed.RefreshToken}).Session(t)
	s.expectOnDevice(t, next.Token, h.Refreshed.DeviceID)
	s.revoke(t, h.Live[0])
	s.awaitLoggedOut(t, h.Live[0].Token)
}

func (s site) expectOnDevice(t *testing.T, token, id string) {
	t.Helper()
	if got := s.Get(t, "r0/account/whoami", token).Expect(t, 200).Text("device_id"); got != id {
		t.Errorf("the token of %q is on %q", id, got)
	}
}

// expectSameDevices lets later releases list more fields.
func expectSameDevices(t *testing.T, got, want []object) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("got %v\nwant %v", got, want)
	}
	for i := range want {
		if !reflect.DeepEqual(got[i].With(want[i]), got[i]) {
			t.Errorf("got %v\nwant %v", got[i], want[i])
		}
	}
}
