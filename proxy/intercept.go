package proxy

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"strconv"

	"devicegate/internal/matrix"
)

// document is a JSON body that we may edit. One that we leave alone keeps its bytes.
type document struct {
	matrix.Object
	raw    []byte
	edited bool
}

func (d *document) set(key string, value any) {
	d.Set(key, value)
	d.edited = true
}

func (d *document) remove(keys ...string) {
	for _, key := range keys {
		if _, there := d.Object[key]; there {
			delete(d.Object, key)
			d.edited = true
		}
	}
}

func (d *document) bytes() []byte {
	if d.edited {
		return matrix.Encode(d.Object)
	}
	return d.raw
}

// readBody reads a request that must be a JSON object. One that we cannot parse
// is never forwarded: Python would find credentials in it that we did not check.
func (x *exchange) readBody() (*document, error) {
	raw, err := matrix.ReadRequest(&x.w, x.r)
	if err != nil {
		return nil, err
	}
	parsed, err := matrix.ParseObject(raw)
	return &document{Object: parsed, raw: raw}, err
}

// readOptionalBody is readBody, with no body taken for an empty object.
func (x *exchange) readOptionalBody() (*document, error) {
	body, err := x.readBody()
	if body != nil && len(bytes.TrimSpace(body.raw)) == 0 {
		return &document{Object: matrix.Object{}, raw: body.raw}, nil
	}
	return body, err
}

// answer is the homeserver's reply to an intercepted request. If it is a
// success, it is a JSON object.
type answer struct {
	document
	status int
	header http.Header
}

func (a *answer) succeeded() bool { return a.status/100 == 2 }

// intercept forwards the request with the given body, and has act see the whole
// reply before the client does. A client that hangs up stops neither, since
// what the homeserver did must be recorded.
func (x *exchange) intercept(body []byte, act func(context.Context, *answer) error) error {
	return x.interceptUpTo(matrix.MaxBody, body, act)
}

func (x *exchange) interceptUpTo(limit int, body []byte, act func(context.Context, *answer) error) error {
	lasting := context.WithoutCancel(x.r.Context())
	ctx, cancel := context.WithTimeout(lasting, x.homeserver.Timeout())
	defer cancel()
	r := x.withBody(ctx, body)
	r.Header.Del("Accept-Encoding")
	return x.send(r, func(res *http.Response) error {
		a, err := readAnswer(res, limit)
		if err != nil {
			return err
		}
		if err := act(lasting, a); err != nil {
			return err
		}
		content := a.bytes()
		res.Body, res.ContentLength = io.NopCloser(bytes.NewReader(content)), int64(len(content))
		res.Header.Del("Content-Encoding")
		res.Header.Set("Content-Length", strconv.Itoa(len(content)))
		return nil
	})
}

// onSuccess is an action for intercept that runs only if the request succeeded.
func onSuccess(act func(context.Context) error) func(context.Context, *answer) error {
	return func(ctx context.Context, a *answer) error {
		if !a.succeeded() {
			return nil
		}
		return act(ctx)
	}
}

func (x *exchange) withBody(ctx context.Context, body []byte) *http.Request {
	r := x.r.Clone(ctx)
	r.Body, r.ContentLength, r.TransferEncoding = io.NopCloser(bytes.NewReader(body)), int64(len(body)), nil
	r.Header.Del("Expect")
	return r
}

func readAnswer(res *http.Response, limit int) (*answer, error) {
	defer res.Body.Close()
	raw, err := matrix.ReadReply(res.Header, res.Body, limit)
	if err != nil {
		return nil, err
	}
	parsed, _ := matrix.ParseObject(raw)
	a := &answer{document{Object: parsed, raw: raw}, res.StatusCode, res.Header}
	if a.succeeded() && parsed == nil {
		// It may hold a token that we cannot record.
		return nil, errors.New("the homeserver reported success with something other than a JSON object")
	}
	return a, nil
}

// learnDialect makes sure of x.dialect before a decision that turns on it.
func (x *exchange) learnDialect() (err error) {
	x.dialect, err = x.homeserver.CurrentDialect(x.r.Context())
	return err
}
