package harness

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
)

var transport = &http.Transport{DisableCompression: true, MaxIdleConnsPerHost: 64}

// Client talks to the server at URL: a gate, or a homeserver directly. It follows no redirects.
type Client struct{ URL string }

// Request is sent exactly as described.
type Request struct {
	// Method defaults to GET.
	Method string
	// Target is the raw path and query. With no leading slash it is under /_matrix/client/.
	Target string
	// Token is appended to the query, and Bearer goes in the Authorization header.
	Token, Bearer string
	// Header may override Host, and the Content-Type of a body, which is JSON by default.
	Header http.Header
	// Body is sent as it is if it is a string, []byte or io.Reader, and otherwise as JSON.
	Body any
}

// Response is a whole reply. Body is decompressed, and Object is nil unless it is a JSON object.
type Response struct {
	Status int
	Header http.Header
	Body   string
	Object
}

// Open sends a request and leaves the reply's body for the caller to stream and close.
func (c Client) Open(ctx context.Context, r Request) (*http.Response, error) {
	body, err := bodyReader(r.Body)
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, r.Method, c.URL, body)
	if err != nil {
		return nil, err
	}
	path, query, hasQuery := strings.Cut(r.target(), "?")
	request.URL.RawQuery, request.URL.ForceQuery = query, hasQuery
	if strings.HasPrefix(path, "//") {
		request.URL.Path = path // As Opaque it would be taken for a host.
	} else {
		request.URL.Opaque = path
	}
	if body != nil {
		request.Header.Set("Content-Type", "application/json")
	}
	if r.Bearer != "" {
		request.Header.Set("Authorization", "Bearer "+r.Bearer)
	}
	for name, values := range r.Header {
		request.Header[name] = values
	}
	request.Host = r.Header.Get("Host")
	return transport.RoundTrip(request)
}

// Try sends a request and reads the reply. Unlike Do, it may be called from any goroutine.
func (c Client) Try(ctx context.Context, r Request) (Response, error) {
	response, err := c.Open(ctx, r)
	if err != nil {
		return Response{}, err
	}
	defer response.Body.Close()
	var reader io.Reader = response.Body
	if response.Header.Get("Content-Encoding") == "gzip" {
		if reader, err = gzip.NewReader(reader); err != nil {
			return Response{}, err
		}
	}
	body, err := io.ReadAll(reader)
	return Response{response.StatusCode, response.Header, string(body), parseObject(body)}, err
}

// Do is Try with a time limit, and fails the test if no whole reply comes.
func (c Client) Do(t testing.TB, r Request) Response {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), 2*patience)
	defer cancel()
	response, err := c.Try(ctx, r)
	if err != nil {
		t.Fatalf("%s %.200s: %v", r.Method, r.Target, err)
	}
	return response
}

// Get sends a GET with the token, if any, in the query.
func (c Client) Get(t testing.TB, target, token string) Response {
	t.Helper()
	return c.Do(t, Request{Method: http.MethodGet, Target: target, Token: token})
}

// Post sends a POST with the token, if any, in the query.
func (c Client) Post(t testing.TB, target, token string, body any) Response {
	t.Helper()
	return c.Do(t, Request{Method: http.MethodPost, Target: target, Token: token, Body: body})
}

// Put sends a PUT with the token, if any, in the query.
func (c Client) Put(t testing.TB, target, token string, body any) Response {
	t.Helper()
	return c.Do(t, Request{Method: http.MethodPut, Target: target, Token: token, Body: body})
}

// Delete sends a DELETE with the token, if any, in the query.
func (c Client) Delete(t testing.TB, target, token string, body any) Response {
	t.Helper()
	return c.Do(t, Request{Method: http.MethodDelete, Target: target, Token: token, Body: body})
}

// Expect fails the test unless the reply has that status and, if one is given, that errcode.
func (r Response) Expect(t testing.TB, status int, errcode ...string) Response {
	t.Helper()
	if r.Status != status || len(errcode) > 0 && r.Text("errcode") != errcode[0] {
		t.Fatalf("got %d %.600s, want %d %s", r.Status, r.Body, status, strings.Join(errcode, ""))
	}
	return r
}

func (r Request) target() string {
	target := r.Target
	if !strings.HasPrefix(target, "/") {
		target = "/_matrix/client/" + target
	}
	switch {
	case r.Token == "":
		return target
	case strings.Contains(target, "?"):
		return target + "&access_token=" + url.QueryEscape(r.Token)
	}
	return target + "?access_token=" + url.QueryEscape(r.Token)
}

func bodyReader(body any) (io.Reader, error) {
	switch body := body.(type) {
	case nil:
		return nil, nil
	case string:
		return strings.NewReader(body), nil
	case []byte:
		return bytes.NewReader(body), nil
	case io.Reader:
		return body, nil
	}
	encoded, err := json.Marshal(body)
	return bytes.NewReader(encoded), err
}
