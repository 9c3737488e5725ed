package standin_test

import (
	"net/http"
	"slices"
	"testing"

	"devicegate/e2e/harness"
	"devicegate/e2e/standin"
)

// The recording lacks these behaviours. The black-box tests would pass for the wrong reason without them.

func startWithAlice(t *testing.T, kind standin.Kind) (*standin.Server, harness.Client) {
	server := harness.Homeserver(t, standin.Options{Kind: kind})
	server.AddUser("alice", "pw")
	return server, harness.Client{URL: server.URL()}
}

func TestGuestMarkedCopiesOutliveLogoutAndTakeOverTheAccount(t *testing.T) {
	_, client := startWithAlice(t, standin.Legacy)
	token := client.Login(t, "alice", "pw", "").Token
	client.ExpectRefused(t, standin.AlteredCopies(token)...)
	client.Post(t, "r0/logout", token, "{}").Expect(t, http.StatusOK)

	marked := standin.GuestCopy(token)
	client.ExpectLive(t, append(standin.AlteredCopies(marked), marked)...)
	client.Post(t, "r0/register", "", harness.Object{
		"username": "alice", "password": "taken", "guest_access_token": marked, "auth": harness.Object{"type": "m.login.dummy"},
	}).Session(t)
	client.Login(t, "alice", "taken", "")
}

func TestEmailResetEndsAccessTokensButNotRefreshTokens(t *testing.T) {
	server, client := startWithAlice(t, standin.Legacy)
	server.AddEmail("alice", "alice@example.org")
	session := client.Login(t, "alice", "pw", "")
	client.Post(t, "r0/account/password", session.Token, harness.Object{"new_password": "new", "auth": standin.EmailAuth("alice@example.org")}).
		Expect(t, http.StatusOK)

	client.ExpectRefused(t, session.Token)
	client.ExpectLive(t, client.Post(t, "r0/tokenrefresh", "", harness.Object{"refresh_token": session.RefreshToken}).Session(t).Token)
}

func TestLateServerKeepsTheOldTokenAndItsLogoutDeletesTheDevice(t *testing.T) {
	server, client := startWithAlice(t, standin.Late)
	first, second := client.Login(t, "alice", "pw", "PHONE"), client.Login(t, "alice", "pw", "PHONE")
	client.ExpectLive(t, first.Token, second.Token)

	client.Post(t, "v3/logout", first.Token, "{}").Expect(t, http.StatusOK)
	client.ExpectRefused(t, first.Token, second.Token)
	if ids := server.DeviceIDs("alice"); len(ids) != 0 {
		t.Errorf("devices %q are left", ids)
	}
}

func TestLateRefreshCanBeRepeatedUntilItsResultIsUsed(t *testing.T) {
	server, client := startWithAlice(t, standin.Late)
	login := client.Post(t, "v3/login", "", harness.PasswordAuth("alice", "pw").With(harness.Object{"refresh_token": true})).Session(t)
	server.Expire(login.Token)
	if reply := client.Get(t, "v3/sync", login.Token); reply.Object["soft_logout"] != true {
		t.Errorf("an expired token got %s", reply.Body)
	}

	body := harness.Object{"refresh_token": login.RefreshToken}
	client.Post(t, "v3/refresh", "", body).Session(t)
	client.ExpectLive(t, client.Post(t, "v3/refresh", "", body).Session(t).Token)
	client.Post(t, "v3/refresh", "", body).Expect(t, http.StatusForbidden, "M_FORBIDDEN")
}

func TestUpgradeAcrossARestartKeepsUsersAndTokens(t *testing.T) {
	server, client := startWithAlice(t, standin.Legacy)
	token := client.Login(t, "alice", "pw", "IGNORED").Token
	server.Stop()
	server.SetKind(standin.Late)
	if err := server.Restart(); err != nil {
		t.Fatal(err)
	}

	client.Do(t, harness.Request{Target: "v3/account/whoami", Bearer: token}).Expect(t, http.StatusOK)
	client.Login(t, "alice", "pw", "PHONE")
	if ids := client.DeviceIDs(t, token); !slices.Equal(ids, []string{"PHONE"}) {
		t.Errorf("devices are %q", ids)
	}
}
