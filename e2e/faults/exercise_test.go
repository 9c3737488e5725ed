package faults_test

import (
	"fmt"
	"net/http"
	"strings"

	"devicegate/e2e/harness"
	"devicegate/e2e/standin"
)

// exercise takes secrets down every path that handles them, the failing ones above all.
func (s *search) exercise() {
	s.issueAndEndTokens()
	s.sendBadInput()
	s.administer()
	s.meetAFailingHomeserver()
}

func (s *search) issueAndEndTokens() {
	user := s.owner.UserID
	first := s.send(200, harness.LoginRequest(user, password, "PHONE")).Session(s.t)
	second := s.post(200, "r0/tokenrefresh", "", harness.Object{"refresh_token": first.RefreshToken}).Session(s.t)
	s.send(200, harness.Request{Target: "v3/sync", Bearer: second.Token})
	s.send(200, deleteRequest(s.owner, "PHONE"))
	s.send(401, useRequest(first.Token))
	s.post(401, "r0/tokenrefresh", "", harness.Object{"refresh_token": second.RefreshToken})

	adopted := s.secret(s.homeserver.IssueToken(user))
	s.send(200, useRequest(adopted))
	s.send(200, logoutRequest(adopted))
	s.send(200, useRequest(standin.AppserviceToken))

	chosen := s.secret("password-of-the-newcomer")
	guest := s.post(200, "r0/register?kind=guest", "", "{}").Session(s.t)
	session := s.post(401, "r0/register", "", harness.Object{
		"username": strings.TrimSuffix(guest.UserID[1:], ":"+standin.ServerName), "password": chosen,
		"guest_access_token": guest.Token, "device_id": "FIRST",
	}).Text("session")
	member := s.post(200, "r0/register", "", harness.Object{"auth": harness.Object{"type": "m.login.dummy", "session": session}}).Session(s.t)
	s.post(200, "r0/account/password", member.Token, harness.Object{
		"new_password": s.secret("password-after-the-change"), "auth": harness.PasswordAuth(member.UserID, chosen),
	})
	s.post(200, "r0/logout/all", member.Token, "{}")
}

func (s *search) sendBadInput() {
	wrong, unknown := s.secret("password-that-is-wrong"), s.secret("token-that-nobody-issued")
	s.send(403, harness.LoginRequest(s.owner.UserID, wrong, ""))
	s.post(401, "r0/delete_devices", s.owner.Token, harness.Object{"devices": []string{"ANY"}, "auth": harness.PasswordAuth(s.owner.UserID, wrong)})
	s.post(400, "r0/login", "", `{"password":"`+password+`"`)
	s.post(400, "r0/login", "", harness.PasswordAuth(s.owner.UserID, password).With(harness.Object{"device_id": []string{password}}))
	s.send(401, useRequest(unknown))
	s.send(400, harness.Request{Target: "r0/sync", Token: s.owner.Token, Bearer: unknown})
}

func (s *search) administer() {
	t := s.t
	imported, mistyped := s.secret(s.homeserver.IssueToken(s.owner.UserID)), s.secret("token-on-a-bad-row-of-the-import")
	table := fmt.Sprintf("user_id,token\n%s,%s\nnot-a-user,%s\n", s.owner.UserID, imported, mistyped)
	s.texts["import"] = fmt.Sprint(s.gate.Run(t, strings.NewReader(table), "import", "-"))
	for _, args := range [][]string{{"export"}, {"devices", "list", s.owner.UserID, "--json"}} {
		result := s.gate.Run(t, nil, args...)
		if s.texts[args[0]] = fmt.Sprint(result); result.ExitCode != 0 {
			t.Errorf("%v: %+v", args, result)
		}
	}
	denied := harness.Request{Target: "/_synapse/admin/v2/users/" + s.owner.UserID + "/devices", Bearer: s.secret("admin-token-that-is-wrong")}
	s.texts["the admin API"] = s.gate.Ops.Do(t, denied).Expect(t, http.StatusUnauthorized).Body
}

func (s *search) meetAFailingHomeserver() {
	user := s.owner.UserID
	s.spoil(func(http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			// Not HTTP at all, and Go's client quotes such a line in its error.
			if connection, _, err := http.NewResponseController(w).Hijack(); err == nil {
				fmt.Fprintf(connection, "%s\r\n\r\n", r.RequestURI)
				connection.Close()
			}
		})
	})
	fail := func(leaving string) {
		s.send(502, useRequest(s.owner.Token))
		s.send(502, useRequest(s.secret(s.homeserver.IssueToken(user))))
		s.send(502, harness.LoginRequest(user, password, ""))
		s.send(502, deleteRequest(s.owner, "ANY"))
		s.send(200, logoutRequest(leaving))
	}
	fail(s.keepers[1].Token)
	s.homeserver.Stop()
	fail(s.keepers[2].Token)
	s.spoil(nil)
	must(s.t, s.homeserver.Restart())
}
