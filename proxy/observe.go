package proxy

import (
	"context"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/zap"

	"devicegate/devices"
	"devicegate/internal/metrics"
	"devicegate/proxy/internal/api"
	"devicegate/tokens"
)

// class is a route's metric label.
type class int

const (
	classOther class = iota
	classLogin
	classRegister
	classRefresh
	classLogout
	classAccount
	classDevices
	classSync
	classMedia
	classFederation
)

var classNames = [...]string{"other", "login", "register", "refresh", "logout", "account", "devices", "sync", "media", "federation"}

// verdict is the gate's metric label. The first values are those of devices.Standing.
type verdict int

const (
	verdictAnonymous = verdict(devices.Anonymous)
	verdictRevoked   = verdict(devices.Unjudged) + iota
	verdictRefused
	verdictConflict
	verdictError
)

var verdictNames = [...]string{
	devices.Anonymous: "anonymous", devices.Live: "live", devices.JustAdopted: "adopted",
	devices.OfAppservice: "appservice", devices.Unjudged: "unjudged",
	verdictRevoked: "revoked", verdictRefused: "refused", verdictConflict: "conflict", verdictError: "error",
}

func verdictOf(caller devices.Caller, err error) verdict {
	switch refusal, refused := errors.AsType[*devices.Refusal](err); {
	case err == nil:
		return verdict(caller.Standing)
	case refused && refusal.Revoked:
		return verdictRevoked
	case refused:
		return verdictRefused
	case errors.Is(err, tokens.ErrConflict):
		return verdictConflict
	}
	return verdictError
}

// meters holds every series, so that a request looks up no label.
type meters struct {
	requests       [len(classNames)][4]prometheus.Counter // 2xx to 5xx
	durations      [len(classNames)]prometheus.Observer
	verdicts       [len(verdictNames)]prometheus.Counter
	upstreamErrors prometheus.Counter
}

func newMeters(m *metrics.Metrics) meters {
	all := meters{upstreamErrors: m.UpstreamErrors}
	for class, name := range classNames {
		all.durations[class] = m.RequestDuration.WithLabelValues(name)
		for i := range all.requests[class] {
			all.requests[class][i] = m.Requests.WithLabelValues(name, strconv.Itoa(i+2)+"xx")
		}
	}
	for verdict, name := range verdictNames {
		all.verdicts[verdict] = m.Verdicts.WithLabelValues(name)
	}
	return all
}

// statusClientGone is nginx's status for a client that hung up.
const statusClientGone = 499

// fail answers with the error, and logs it if it is an outage.
func (x *exchange) fail(err error) {
	reply := api.ErrorFor(err)
	switch {
	case reply.Status < http.StatusInternalServerError || errors.Is(err, devices.ErrShuttingDown):
	case errors.Is(x.r.Context().Err(), context.Canceled):
		reply.Status = statusClientGone
	default:
		if reply.Status != http.StatusServiceUnavailable {
			x.meters.upstreamErrors.Inc()
		}
		x.failureLog.Warn("request failed", zap.String("route", classNames[x.route.class]), zap.Int("status", reply.Status), zap.Error(err))
	}
	reply.Write(&x.w)
}

func (x *exchange) observe() {
	elapsed, class := time.Since(x.started), x.route.class
	x.meters.requests[class][min(max(x.w.status/100, 2), 5)-2].Inc()
	x.meters.durations[class].Observe(elapsed.Seconds())
	if x.accessLog != nil {
		x.accessLog.Info("request",
			zap.String("method", x.r.Method), zap.String("path", loggablePath(x.r)), zap.Int("status", x.w.status),
			zap.Duration("duration", elapsed), zap.String("client_ip", x.clientIP),
			zap.String("user_id", x.caller.User), zap.String("device_id", x.caller.Device))
	}
}

// loggablePath also leaves out a query that a client has run into the path by mistake.
func loggablePath(r *http.Request) string {
	const longest = 512
	path := rawPath(r)
	path, _, _ = strings.Cut(path[:min(len(path), longest)], "access_token")
	return path
}

// statusWriter notes the status of a reply.
type statusWriter struct {
	http.ResponseWriter
	status int
}

func (w *statusWriter) WriteHeader(status int) {
	w.status = status
	w.ResponseWriter.WriteHeader(status)
}

// Unwrap lets http.ResponseController flush and set deadlines.
func (w *statusWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
