package blackbox

import (
	"context"
	"crypto/sha256"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"devicegate/e2e/harness"
	"devicegate/e2e/standin"
)

func TestTargetsAreForwardedByteForByte(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		token := s.login(t, alice, "PHONE").Token
		for _, target := range []string{
			"/_matrix/client/r0/rooms/%21a%3Ab/state/m.x/a%2Fb%2fc", "/_matrix/client/r0/rooms/!a:b/state/m.x/",
			"/_matrix/client/r0/directory/room/%23%C3%A9%3Ab", "/_matrix/client/r0//a/./b/../c", "/_matrix/client/r0/%41%7e+%20%25%00",
			`/_matrix/client/r0/a|b^c[d]{e}"f"%2Fg`, "/_matrix/client/r0/é%2F", "//double", "/", "/healthz", "/metrics",
			"/_matrix/client/r0/x?b=2&a=1;c=%zz&d=a+b%20c&&e", "/_matrix/client/r0/x?filter={%22a%22:[1]}",
		} {
			expectEqual(t, "the target", s.seenUpstream(t, request{Target: target}).Target, target)
			withToken := target + map[bool]string{true: "&", false: "?"}[strings.Contains(target, "?")] + "access_token=" + token
			expectEqual(t, "the target", s.seenUpstream(t, request{Target: withToken}).Target, withToken)
		}
	})
}

func TestHeadersAndBodiesAreForwardedAsTheyCame(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		body := "\x00\xff not JSON " + strings.Repeat("x", 2<<20)
		seen := s.seenUpstream(t, request{
			Method: http.MethodPatch, Target: "r0/anything", Token: s.login(t, alice, "PHONE").Token, Body: body,
			Header: http.Header{"Host": {"matrix.example"}, "X-Custom": {"a", "b"}, "Content-Type": {"image/png"}, "User-Agent": {"App/1"}},
		})
		expectEqual(t, "the method", seen.Method, http.MethodPatch)
		expectEqual(t, "the body's being whole", seen.Body == body, true)
		expectEqual(t, "Host", seen.Host, "matrix.example")
		for name, want := range map[string]string{"X-Custom": "a,b", "Content-Type": "image/png", "User-Agent": "App/1", "Accept-Encoding": ""} {
			expectEqual(t, name, strings.Join(seen.Header.Values(name), ","), want)
		}
	})
}

func TestRepliesComeBackAsTheHomeserverSentThem(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		token := s.login(t, alice, "PHONE").Token
		for _, r := range []request{
			{Target: "r0/pushrules/", Token: token},
			{Target: "r0/pushrules/", Token: token, Header: http.Header{"Accept-Encoding": {"gzip"}, "User-Agent": {"curl/8"}}},
			{Target: "r0/nope", Token: token},
			{Method: http.MethodPost, Target: "r0/rooms/x/join", Token: token, Header: http.Header{"Accept-Encoding": {"gzip"}}},
			{Target: "/no/such/resource"},
			{Target: "api/v1/login/cas/ticket?redirectUrl=x&ticket=forged"},
			{Target: standin.GeneratedPath(100_000)},
		} {
			got, want := s.Do(t, r), s.direct.Do(t, r)
			expectEqual(t, "the status of "+r.Target, got.Status, want.Status)
			expectEqual(t, "the same body from "+r.Target, got.Body == want.Body, true)
			for _, name := range []string{"Content-Type", "Content-Length", "Content-Encoding", "Cache-Control", "Server", "Access-Control-Allow-Origin"} {
				expectEqual(t, name+" of "+r.Target, fmt.Sprint(got.Header[name]), fmt.Sprint(want.Header[name]))
			}
		}
	})
}

func TestRedirectIsPassedOnAndNotFollowed(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		reply := s.Get(t, "api/v1/login/cas/ticket?redirectUrl=/done&ticket="+standin.Assertion("alice"), "").Expect(t, http.StatusFound)
		expectEqual(t, "a login token in Location", strings.HasPrefix(reply.Header.Get("Location"), "/done?loginToken="), true)
	})
}

func TestUploadThatLooksLikeAFormIsStoredByteForByte(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		token := s.login(t, alice, "PHONE").Token
		content := "a=%41+b&access_token=only_text_in_a_file\r\n\x00\xff"
		for _, header := range []http.Header{contentType(formType), contentType("multipart/form-data; boundary=b"), contentType("text/plain")} {
			reply := s.Do(t, request{Method: http.MethodPost, Target: "/_matrix/media/v3/upload", Bearer: token, Header: header, Body: content})
			expectEqual(t, "the digest", s.homeserver.Uploaded(reply.Expect(t, http.StatusOK).Text("content_uri")).SHA256, sha256.Sum256([]byte(content)))
		}
	})
}

func TestClientThatHangsUpCancelsTheUpstreamRequestQuietly(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		token := s.login(t, alice, "PHONE").Token
		ctx, hangUp := context.WithCancel(t.Context())
		s.beginPoll(ctx, t, "r0/sync", token)
		download, err := s.Open(ctx, request{Target: standin.GeneratedPath(1 << 40), Token: token})
		if err != nil {
			t.Fatal(err)
		}
		hangUp()
		download.Body.Close()

		harness.Eventually(t, "the homeserver sees both requests abandoned", func() bool {
			return len(slices.DeleteFunc(s.homeserver.Requests(), func(r standin.Request) bool { return !r.Abandoned || r.FromDevicegate() })) == 2
		})
		expectEqual(t, "upstream errors", s.Metric(t, "devicegate_upstream_errors_total"), 0)
		s.Stop(t)
		for _, line := range s.Logs("") {
			if line.Text("level") == "error" || strings.Contains(fmt.Sprint(line), "canceled") {
				t.Errorf("logged %v", line)
			}
		}
	})
}
