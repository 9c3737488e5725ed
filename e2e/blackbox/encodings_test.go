package blackbox

import (
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
)

func TestLoginWorksInEveryEncodingOfRequestAndReply(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		for name, header := range map[string]http.Header{
			"gzip":            {"Accept-Encoding": {"gzip"}},
			"browser":         {"Accept-Encoding": {"gzip, deflate, br"}},
			"pretty":          {"User-Agent": {"curl/8.0"}},
			"pretty and gzip": {"User-Agent": {"curl/8.0"}, "Accept-Encoding": {"gzip"}},
			"form":            contentType(formType),
			"jquery":          contentType(formType + "; charset=UTF-8"),
			"multipart":       contentType("multipart/form-data"),
			"untyped":         contentType(),
		} {
			login := loginRequest(alice, name)
			login.Header = header
			reply := s.Do(t, login)
			s.expectOnDevice(t, reply.Session(t), name)
			if reply.Header.Get("Content-Encoding") != "" && header.Get("Accept-Encoding") == "" {
				t.Errorf("%s: the reply is compressed, unasked", name)
			}
		}
	}, rejectUnknown)
}

func TestChunkedLoginWithARepeatedKeyUsesTheLast(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		body := `{"device_id":"FIRST","type":"m.login.password","user":"alice","password":"` + passwordOf(alice) + `","device\u005fid":"LAST"}`
		s.expectOnDevice(t, s.Post(t, "r0/login", "", io.MultiReader(strings.NewReader(body))).Session(t), "LAST")
	})
}

func TestLoginReplyKeepsTheFieldsThatAreNotOurs(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		token := s.homeserver.IssueToken(alice)
		s.override("r0/login", func(w http.ResponseWriter, _ *http.Request) {
			// Compressed whether or not that was asked for, as by a proxy behind the gate.
			w.Header().Set("Content-Encoding", "gzip")
			w.Header().Set("X-Kept", "yes")
			compressed := gzip.NewWriter(w)
			defer compressed.Close()
			fmt.Fprintf(compressed, `{"user_id":%q,"access_token":%q,"big":123456789012345678901,"well_known":{"url":"https:\/\/a\/?b&c"},"none":null}`, alice, token)
		})
		reply := s.Do(t, loginRequest(alice, "PHONE"))

		s.expectOnDevice(t, reply.Session(t), "PHONE")
		expectEqual(t, "the large integer", reply.Object["big"], any(json.Number("123456789012345678901")))
		expectEqual(t, "well_known", fmt.Sprint(reply.Object["well_known"]), "map[url:https://a/?b&c]")
		expectEqual(t, "the null field's presence", reply.Has("none"), true)
		expectEqual(t, "X-Kept", reply.Header.Get("X-Kept"), "yes")
	}, rejectUnknown)
}

func TestSuccessWithoutATokenPassesAndCreatesNoDevice(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		phone := s.login(t, alice, "PHONE")
		for target, body := range map[string]object{
			"r0/login":                       {"type": "m.login.saml2"},
			"api/v1/register":                {"type": "m.login.email.identity"},
			"r0/register/email/requestToken": {"email": aliceEmail},
		} {
			reply := s.Post(t, target, "", body.With(object{"user": alice, "device_id": "PHONE"})).Expect(t, http.StatusOK)
			if len(reply.Object) == 0 || reply.Has("device_id") {
				t.Errorf("%s answered %s", target, reply.Body)
			}
		}
		s.ExpectLive(t, phone.Token)
		s.expectDevices(t, phone.Token, "PHONE")
	})
}

func TestJSONUnderAFormTypeWorksOnProxiedRoutes(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		const body = `{"note": "a=b&c=%41+;"}`
		filter := request{Method: http.MethodPost, Target: "r0/user/" + alice + "/filter", Header: contentType(formType), Body: body}
		filter.Token = s.login(t, alice, "PHONE").Token
		seen := s.seenUpstream(t, filter)
		expectEqual(t, "the body", seen.Body, body)
		expectEqual(t, "the user", seen.UserID, alice)
	})
}
