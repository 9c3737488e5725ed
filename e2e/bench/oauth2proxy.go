package main

import (
	"crypto/sha1"
	"encoding/base64"
	"errors"
	"net/http"
	"os/exec"
	"slices"
)

// startOAuth2Proxy needs a provider to start, but never calls it: the sessions
// come from its password form.
func (l *lab) startOAuth2Proxy(sessions redisServer) (*process, error) {
	digest := sha1.Sum([]byte("bench"))
	passwords, err := l.file("bench:{SHA}" + base64.StdEncoding.EncodeToString(digest[:]) + "\n")
	if err != nil {
		return nil, err
	}
	upstream := "http://" + l.upstream.addr + "/"
	return l.start(func(addr, _ string) (*exec.Cmd, error) {
		return exec.Command("oauth2-proxy", "--http-address="+addr, "--upstream="+upstream,
			"--provider=github", "--client-id=unused", "--client-secret=unused",
			"--login-url="+upstream, "--redeem-url="+upstream, "--validate-url="+upstream,
			"--htpasswd-file="+passwords, "--email-domain=*", "--api-route=^/_matrix/",
			"--session-store-type=redis", "--redis-connection-url=redis://"+sessions.addr,
			"--cookie-secret=benchmark-cookie-secret-32-bytes", "--cookie-secure=false",
			"--request-logging=false", "--auth-logging=false"), nil
	})
}

// signIn opens count sessions and returns a request for path in each.
func (l *lab) signIn(addr string, count int, path string) ([]request, error) {
	form := request{http.MethodPost, "/oauth2/sign_in", "Content-Type: application/x-www-form-urlencoded", "username=bench&password=bench"}
	replies, err := l.expectAll(http.StatusFound, addr, slices.Repeat([]request{form}, count))
	if err != nil {
		return nil, err
	}
	requests := make([]request, count)
	for i, r := range replies {
		if len(r.cookies) == 0 {
			return nil, errors.New("oauth2-proxy set no cookie")
		}
		session := r.cookies[len(r.cookies)-1]
		requests[i] = request{path: path, header: "Cookie: " + session.Name + "=" + session.Value}
	}
	return requests, nil
}
