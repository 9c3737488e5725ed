package homeserver

import (
	"cmp"
	"context"
	"net"
	"net/http"
	"net/url"
	"time"
)

const (
	dialTimeout = 5 * time.Second
	idleTimeout = time.Minute
	maxIdle     = 1024
)

// transport sends most requests the short way (see pool), and leaves TLS,
// request bodies and protocol upgrades to net/http.
type transport struct {
	plain   *pool // nil for https
	general *http.Transport
}

// newTransport calls onDial for each new connection.
func newTransport(u *url.URL, onDial func()) *transport {
	dial := func(ctx context.Context, network, address string) (net.Conn, error) {
		onDial()
		return (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, network, address)
	}
	t := &transport{general: &http.Transport{
		DialContext:         dial,
		TLSHandshakeTimeout: dialTimeout,
		MaxIdleConnsPerHost: maxIdle,
		IdleConnTimeout:     idleTimeout,
		DisableCompression:  true,
	}}
	if u.Scheme == "http" {
		address := net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "80"))
		t.plain = &pool{dial: func(ctx context.Context) (net.Conn, error) { return dial(ctx, "tcp", address) }}
	}
	return t
}

func (t *transport) RoundTrip(r *http.Request) (*http.Response, error) {
	if t.plain != nil && r.Method == http.MethodGet && (r.Body == nil || r.Body == http.NoBody) && r.Header["Upgrade"] == nil {
		return t.plain.RoundTrip(r)
	}
	return t.general.RoundTrip(r)
}

func (t *transport) CloseIdleConnections() {
	t.general.CloseIdleConnections()
	if t.plain != nil {
		t.plain.closeIdleSince(time.Now())
	}
}
