package devices

import (
	"go.uber.org/zap"

	"devicegate/internal/metrics"
)

// Cause says why a device changed. The values are metric labels.
type Cause string

// The causes.
const (
	CauseLogin          Cause = "login"
	CauseRegister       Cause = "register"
	CauseAdoption       Cause = "adoption"
	CauseImport         Cause = "import"
	CauseRefresh        Cause = "refresh"
	CauseLogout         Cause = "logout"
	CauseLogoutAll      Cause = "logout_all"
	CauseDeletion       Cause = "deletion"
	CausePasswordChange Cause = "password_change"
	CauseDeactivation   Cause = "deactivation"
	CauseGuestUpgrade   Cause = "guest_upgrade"
	CauseHomeserver     Cause = "homeserver"
	CauseAdmin          Cause = "admin"
	CauseIdle           Cause = "idle"
	CauseLimit          Cause = "limit"
	CauseRename         Cause = "rename"
)

// Reason is the who and why of an audit line.
type Reason struct {
	Cause Cause
	// Actor is a user ID, "admin", or "devicegate" for what we do unasked.
	Actor       string
	ActorDevice string
}

// ByAdmin is the reason for an operator's change.
func ByAdmin(cause Cause) Reason { return Reason{Cause: cause, Actor: "admin"} }

func unasked(cause Cause) Reason { return Reason{Cause: cause, Actor: "devicegate"} }

// auditor logs and counts every change to a device.
type auditor struct {
	log     *zap.Logger
	metrics *metrics.Metrics
}

func newAuditor(log *zap.Logger, m *metrics.Metrics) auditor {
	// A series that starts at zero lets rate() see its first event.
	for _, cause := range []Cause{CauseLogin, CauseRegister, CauseAdoption, CauseImport} {
		m.DevicesCreated.WithLabelValues(string(cause))
	}
	for _, cause := range []Cause{
		CauseLogin, CauseRegister, CauseImport, CauseRefresh, CauseLogout, CauseLogoutAll, CauseDeletion, CausePasswordChange,
		CauseDeactivation, CauseGuestUpgrade, CauseHomeserver, CauseAdmin, CauseIdle, CauseLimit,
	} {
		m.Revocations.WithLabelValues(string(cause))
	}
	return auditor{log.Named("audit"), m}
}

func (a auditor) line(event, user, id string, why Reason) {
	fields := []zap.Field{
		zap.String("user_id", user), zap.String("device_id", id),
		zap.String("cause", string(why.Cause)), zap.String("actor", why.Actor),
	}
	if why.ActorDevice != "" {
		fields = append(fields, zap.String("actor_device_id", why.ActorDevice))
	}
	a.log.Info(event, fields...)
}

// changed reports what a write did to one device.
func (r *Registry) changed(outcome Outcome, user, id string, why Reason) {
	switch outcome {
	case Created:
		r.audit.metrics.DevicesCreated.WithLabelValues(string(why.Cause)).Inc()
		r.audit.line("device created", user, id, why)
	case Replaced:
		r.tokenEnded("device replaced", user, id, why)
	}
}

func (r *Registry) revoked(user string, ids []string, why Reason) {
	for _, id := range ids {
		r.tokenEnded("device revoked", user, id, why)
	}
}

func (r *Registry) tokenEnded(event, user, id string, why Reason) {
	r.audit.metrics.Revocations.WithLabelValues(string(why.Cause)).Inc()
	r.audit.line(event, user, id, why)
	r.logoutQueued()
}
