package blackbox

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"devicegate/e2e/harness"
	"devicegate/e2e/standin"
)

// smuggling is a request in the making, with tokens hidden in it.
type smuggling struct {
	query  []string
	header http.Header
	body   string
}

// smugglingRoutes authenticate. The suffixes make some look like routes that need no token or take forms.
var smugglingRoutes = []string{
	"GET r0/sync", "GET v3/sync", "GET v2_alpha/sync", "GET api/v1/events", "GET unstable/pushrules/",
	"GET r0/user/" + alice + "/filter/0/pushers/remove", "GET r0/user/" + alice + "/filter/versions",
	"PUT r0/rooms/x/send/m.room.message/1", "PUT r0/profile/" + alice + "/displayname/login",
	"POST r0/createRoom", "POST v3/createRoom", "POST r0/user/" + alice + "/filter",
	"POST r0/user/" + alice + "/filter/login/saml2", "POST r0/user/" + alice + "/filter/auth/m.login.recaptcha/fallback/web",
	"POST r0/user/" + alice + "/filter/../../../login", "POST r0/user/" + alice + "/openid/request_token",
	"POST r0/account/password", "POST r0/account/password/email/requestToken",
	"POST /_matrix/media/r0/upload", "POST /_matrix/media/r0/upload/../../../federation/v1/send",
}

func drawEscaped(t *rapid.T, text string) string {
	at := rapid.IntRange(-len(text), len(text)-1).Draw(t, "escape at")
	if at < 0 {
		return text
	}
	return text[:at] + fmt.Sprintf(rapid.SampledFrom([]string{"%%%02x", "%%%02X"}).Draw(t, "hex"), text[at]) + text[at+1:]
}

func drawArgument(t *rapid.T, token string) string {
	return drawEscaped(t, "access_token") + "=" + drawEscaped(t, token)
}

func (m *smuggling) hideInQuery(t *rapid.T, token string) {
	m.query = append(m.query, drawArgument(t, token))
}

func (m *smuggling) hideInHeader(t *rapid.T, token string) {
	m.header.Add("Authorization", rapid.SampledFrom([]string{"Bearer ", "Bearer ", "bearer ", "Bearer  ", "Bearer\t", "X-Matrix ", ""}).Draw(t, "scheme")+token)
}

func (m *smuggling) hideInForm(t *rapid.T, token string) {
	m.header["Content-Type"] = rapid.SampledFrom([][]string{
		{formType}, {formType + "; charset=UTF-8"}, {formType + " ;broken"}, {formType + ";;="}, {formType, "application/json"},
		{"application/json", formType}, {strings.ToUpper(formType)},
	}).Draw(t, "form type")
	m.body = fmt.Sprintf(rapid.SampledFrom([]string{
		"%s", "a=b;%s", `{"note":"&%s&"}`, strings.Repeat("x", 70_000) + "&%s",
		`{"auth":{"type":"m.login.password","user":"alice","password":"` + passwordOf(alice) + `"},"note":";%s;"}`,
	}).Draw(t, "form"), drawArgument(t, token))
}

func (m *smuggling) hideInMultipart(t *rapid.T, token string) {
	m.header.Set("Content-Type", rapid.SampledFrom([]string{"multipart/form-data; boundary=b", `multipart/form-data ;boundary="b"`}).Draw(t, "multipart type"))
	m.body = "--b\r\nContent-Disposition: form-data; name=\"access_token\"\r\n\r\n" + token + "\r\n--b--\r\n"
}

// drawSmuggling hides the revoked token anywhere, and perhaps the live one where the gate checks.
func drawSmuggling(t *rapid.T, revoked, live string) func() request {
	m := &smuggling{header: http.Header{}, body: "{}"}
	places := []func(*rapid.T, string){m.hideInQuery, m.hideInHeader, m.hideInForm, m.hideInMultipart}
	for _, place := range rapid.SliceOfN(rapid.IntRange(0, len(places)-1), 1, 2).Draw(t, "revoked in") {
		places[place](t, revoked)
	}
	for _, place := range rapid.SliceOfN(rapid.IntRange(0, 1), 0, 1).Draw(t, "live in") {
		places[place](t, live)
	}
	noise := rapid.SampledFrom([]string{"a=b", "", "access_token", "access_token=", "x=%zz", "%", "x=%26access_token%3D", "kind=guest", "x=#"})
	var query string
	for _, item := range rapid.Permutation(append(m.query, rapid.SliceOfN(noise, 0, 2).Draw(t, "noise")...)).Draw(t, "query") {
		query += item + rapid.SampledFrom([]string{"&", ";"}).Draw(t, "separator")
	}
	if rapid.Bool().Draw(t, "reverse headers") {
		slices.Reverse(m.header["Authorization"])
	}
	method, path, _ := strings.Cut(rapid.SampledFrom(smugglingRoutes).Draw(t, "route"), " ")
	if !strings.HasPrefix(path, "/") && rapid.IntRange(0, 3).Draw(t, "disguise") == 3 {
		endpoint := rapid.SampledFrom([]string{"pushers/remove", "login/saml2", "auth/x/fallback/web", "../versions", "../../key/v2"}).Draw(t, "as")
		path = disguised(path, endpoint, rapid.SampledFrom([]string{"/", "%2F"}).Draw(t, "slash"))
	}
	chunked := rapid.Bool().Draw(t, "chunked")
	return func() request {
		r := request{Method: method, Target: path + "?" + query, Header: m.header, Body: m.body}
		if chunked {
			r.Body = io.MultiReader(strings.NewReader(m.body))
		}
		return r
	}
}

// authenticatedBy returns the token by which the homeserver authenticated a request sent through client.
func (s *site) authenticatedBy(ctx context.Context, client harness.Client, r request) (token string) {
	// A refusal may close the connection under a body, so only the homeserver's view counts.
	for _, seen := range s.forwarded(func() { _, _ = client.Try(ctx, r) }) {
		token += seen.Token
	}
	return token
}

func TestHomeserverNeverAuthenticatesByARevokedToken(t *testing.T) {
	property := func(t *testing.T, s *site) {
		revoked, live := s.revokedToken(t), s.login(t, bob, "PHONE").Token
		marked := standin.GuestCopy(revoked)
		var potent, passed int
		rapid.Check(t, func(t *rapid.T) {
			smuggled := rapid.SampledFrom([]string{revoked, revoked, marked}).Draw(t, "token")
			newRequest := drawSmuggling(t, smuggled, live)
			if s.authenticatedBy(t.Context(), s.direct, newRequest()) == smuggled {
				potent++
			}
			switch s.authenticatedBy(t.Context(), s.Client, newRequest()) {
			case "":
			case live:
				passed++
			default:
				t.Fatalf("the revoked token got through in %.2000v", newRequest())
			}
		})
		t.Logf("%d requests work without the gate, and %d pass it by the live token", potent, passed)
		if potent == 0 || passed == 0 {
			t.Error("so they prove nothing")
		}
	}
	onBothKinds(t, property)
}

func TestTwoDifferentTokensReachTheHomeserverInNoOrder(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		a, b := s.login(t, alice, "PHONE").Token, s.login(t, bob, "PHONE").Token
		s.expectNothingForwarded(t, func() {
			for _, r := range []request{
				{Target: "r0/sync", Token: a, Bearer: b},
				{Target: "r0/sync?access_token=" + a, Token: b},
				{Target: "r0/sync?access_token=" + a + ";access%5Ftoken=" + b},
				{Target: "r0/sync", Header: http.Header{"Authorization": {"Bearer " + a, "Bearer " + b}}},
			} {
				s.Do(t, r).Expect(t, http.StatusBadRequest)
			}
		})
	})
}

func TestOneTokenWorksInEverySpellingAndWhenRepeated(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		token := s.login(t, alice, "PHONE").Token
		for _, r := range []request{
			{Target: "r0/sync?a=b;access_token=" + token},
			{Target: "r0/sync?access%5Ftoken=" + token},
			{Target: fmt.Sprintf("r0/sync?access_token=%%%X%s", token[0], token[1:])},
			{Target: "r0/sync?access_token&x=%zz", Token: token},
			{Target: "r0/sync?access_token=" + token, Token: token},
			{Target: "r0/sync", Token: token, Bearer: token},
			{Target: "r0/sync?x=#", Bearer: token},
		} {
			expectEqual(t, "the user of "+r.Target[:7], s.seenUpstream(t, r).UserID, alice)
		}
	})
}

func TestTokenInAFormBodyCannotRedirectAnInterceptedRoute(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		bystander := s.login(t, alice, "PHONE").Token
		for _, target := range []string{"r0/logout", "r0/logout/all", "r0/register", "api/v1/createUser", "api/v1/login/saml2", "r0/auth/m.login.recaptcha/fallback/web"} {
			for _, carrier := range []string{"", s.login(t, bob, "").Token} {
				r := request{Method: http.MethodPost, Target: target, Token: carrier, Header: contentType(formType), Body: `{"a":"&access_token=` + bystander + `&"}`}
				for _, seen := range s.forwarded(func() { s.Do(t, r) }) {
					expectEqual(t, "the body's token reaching "+target, seen.Presented == bystander, false)
				}
			}
		}
		s.ExpectLive(t, bystander)
	})
}

func TestRevokedTokenCannotReplayACachedTransaction(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		token := s.login(t, alice, "PHONE").Token
		room := s.Post(t, "r0/createRoom", token, "{}").Expect(t, http.StatusOK).Text("room_id")
		send := "r0/rooms/" + url.PathEscape(room) + "/send/m.room.message/1"
		s.Put(t, send, token, "{}").Expect(t, http.StatusOK)
		s.logout(t, token)
		s.flushLogouts(t)

		s.direct.Put(t, send, token, "{}").Expect(t, http.StatusOK)
		expectUnknownToken(t, s.Put(t, send, token, "{}"), false)
	})
}
