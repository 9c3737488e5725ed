// Package proxy is devicegate's client-facing HTTP handler.
//
// A request is given a route (routes.go) and passes the gate (gate.go). Its
// route's handler then forwards it as a stream (forward.go), forwards it and
// acts on the reply (intercept.go), or answers it here.
package proxy

import (
	"log"
	"net/http"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"devicegate/config"
	"devicegate/devices"
	"devicegate/internal/metrics"
	"devicegate/proxy/homeserver"
	"devicegate/tokens"
)

// Options configures the handler.
type Options struct {
	Registry       *devices.Registry
	Homeserver     *homeserver.Client
	TrustedProxies config.Networks
	AccessLog      bool
	Log            *zap.Logger
	Metrics        *metrics.Metrics
}

type proxy struct {
	registry   *devices.Registry
	homeserver *homeserver.Client
	trusted    config.Networks
	meters     meters
	buffers    bufferPool

	accessLog  *zap.Logger // nil if off
	failureLog *zap.Logger
	copyLog    *log.Logger
}

// New returns the handler for client traffic. It must not be put behind an
// http.ServeMux, which would clean paths.
func New(opts Options) http.Handler {
	p := &proxy{registry: opts.Registry, homeserver: opts.Homeserver, trusted: opts.TrustedProxies, meters: newMeters(opts.Metrics)}
	// An outage fails every request, and a few lines a second say as much as all of them.
	p.failureLog = opts.Log.WithOptions(zap.WrapCore(func(core zapcore.Core) zapcore.Core {
		return zapcore.NewSamplerWithOptions(core, time.Second, 5, 0)
	}))
	p.copyLog, _ = zap.NewStdLogAt(opts.Log, zap.DebugLevel) // fails only for an unknown level
	if opts.AccessLog {
		p.accessLog = opts.Log.Named("access")
	}
	return p
}

// exchange is one request and its reply.
type exchange struct {
	*proxy
	w        statusWriter
	r        *http.Request
	started  time.Time
	clientIP string
	route    *route
	// argument is the end of the path, where the route has one.
	argument string

	// Set by the gate.
	caller  devices.Caller
	carrier tokens.Carrier
	dropped error // the refusal of a token that was dropped instead

	dialect homeserver.Dialect
}

func (p *proxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	x := &exchange{proxy: p, w: statusWriter{ResponseWriter: w}, r: r, started: time.Now(), clientIP: clientIP(r, p.trusted)}
	x.route, x.argument = findRoute(r)
	// Deferred, because ReverseProxy panics to abort a reply that breaks off.
	defer x.observe()

	err := x.admit()
	if err == nil {
		err = x.route.handle(x)
	}
	if err != nil {
		x.fail(err)
	}
}
