package proxy

import (
	"net/http"
	"net/http/httputil"
	"strings"
	"sync"

	"devicegate/internal/matrix"
	"devicegate/tokens"
)

// forward streams the request to the homeserver, and the reply back.
func (x *exchange) forward() error { return x.send(x.r, nil) }

// send proxies r. If onReply is not nil it sees the reply first, and may change
// it or fail. After an error nothing has been written to the client.
func (x *exchange) send(r *http.Request, onReply func(*http.Response) error) (err error) {
	if x.route.gate != gateUntouched {
		if x.dialect, err = x.homeserver.Dialect(r.Context()); err != nil {
			return err
		}
	}
	reverseProxy := httputil.ReverseProxy{
		Transport:  x.homeserver,
		BufferPool: &x.buffers,
		ErrorLog:   x.copyLog,
		Rewrite:    x.rewrite,
		ModifyResponse: func(res *http.Response) error {
			if err := x.reviewRefusal(res); err != nil {
				return err
			}
			if _, labelled := res.Header["Content-Type"]; !labelled {
				x.w.Header()["Content-Type"] = nil // or net/http would guess one
			}
			if onReply == nil {
				return nil
			}
			return onReply(res)
		},
		ErrorHandler: func(_ http.ResponseWriter, _ *http.Request, failure error) { err = x.caller.Token.Scrub(failure) },
	}
	reverseProxy.ServeHTTP(&x.w, r)
	return err
}

func (x *exchange) rewrite(pr *httputil.ProxyRequest) {
	out, path := pr.Out, rawPath(x.r)
	out.URL.RawQuery = pr.In.URL.RawQuery // ReverseProxy has re-encoded it if it has a semicolon
	if x.route.gate != gateUntouched {
		path = x.dialect.Path(path)
		tokens.Place(out, x.caller.Token, x.dialect.Carrier(x.carrier))
		if out.Method == http.MethodPost {
			x.relabelForm(out.Header)
		}
	}
	// Opaque is sent as it is, but with two leading slashes it would be taken for a host.
	if !strings.HasPrefix(path, "//") {
		out.URL.Opaque = path
	}
	if strings.Contains(strings.ToLower(out.Header.Get("Upgrade")), "h2c") {
		// That tunnel would carry requests past the gate.
		out.Header.Del("Upgrade")
		out.Header.Del("Connection")
	}
	x.setForwarded(out.Header)
}

// preflight answers for a homeserver that would not allow Authorization, or has
// no /v3. It does so too for one that is down, or a browser could not see the 502.
func (x *exchange) preflight() error {
	if dialect, err := x.homeserver.Dialect(x.r.Context()); err == nil && dialect.Devices && x.forward() == nil {
		return nil
	}
	return x.reply(struct{}{})
}

// reply answers 200 from here.
func (x *exchange) reply(body any) error {
	matrix.Write(&x.w, http.StatusOK, body)
	return nil
}

const copyBufferSize = 32 << 10

type bufferPool struct{ pool sync.Pool }

func (p *bufferPool) Get() []byte {
	if buffer, ok := p.pool.Get().(*[copyBufferSize]byte); ok {
		return buffer[:]
	}
	return make([]byte, copyBufferSize)
}

func (p *bufferPool) Put(buffer []byte) { p.pool.Put((*[copyBufferSize]byte)(buffer)) }
