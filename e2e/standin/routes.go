package standin

import (
	"net/http"
	"regexp"
	"strings"
)

// needs says what is checked before a servlet runs.
type needs int

const (
	nothing   needs = 0
	userToken needs = 1 << iota
	anyToken        // A guest's will do.
	jsonBody
)

const anyMethod = "*"

// family is a set of servlets with the same prefixes and the same status for a bad token.
type family struct {
	prefixes       []string
	badTokenStatus int
}

func clientFamily(badTokenStatus int, versions ...string) family {
	f := family{badTokenStatus: badTokenStatus}
	for _, version := range versions {
		f.prefixes = append(f.prefixes, clientAPI+version+"/")
	}
	return f
}

var (
	v1          = clientFamily(http.StatusForbidden, "api/v1", "unstable", "r0")
	v1Logout    = family{v1.prefixes, http.StatusUnauthorized}
	v1Only      = clientFamily(http.StatusForbidden, "api/v1")
	v1Unstable  = clientFamily(http.StatusForbidden, "api/v1", "unstable")
	v2          = clientFamily(http.StatusUnauthorized, "v2_alpha", "unstable", "r0")
	current     = clientFamily(http.StatusUnauthorized, "r0", "v3", "unstable")
	currentOrV1 = clientFamily(http.StatusUnauthorized, "r0", "v3", "unstable", "api/v1")
	refreshing  = clientFamily(http.StatusUnauthorized, "r0", "v3", "unstable", "v1")
	root        = family{[]string{"/"}, http.StatusUnauthorized}
)

type route struct {
	family
	method  string
	pattern *regexp.Regexp
	needs   needs
	servlet func(*call) reply
}

// route takes "METHOD pattern". A pattern with no $ matches any suffix.
func (f family) route(spec string, needs needs, servlet func(*call) reply) route {
	method, pattern, _ := strings.Cut(spec, " ")
	return route{f, method, regexp.MustCompile("^" + pattern), needs, servlet}
}

func (r route) match(path string) []string {
	for _, prefix := range r.prefixes {
		if rest, found := strings.CutPrefix(path, prefix); found {
			return r.pattern.FindStringSubmatch(rest)
		}
	}
	return nil
}

var legacyRoutes = append(commonRoutes(v1, v2),
	v1.route(`GET login$`, nothing, (*call).loginFlows),
	v1.route(`POST login$`, jsonBody, (*call).login),
	v1Unstable.route(`POST login/saml2`, nothing, (*call).samlCallback),
	v1Unstable.route(`GET login/cas/ticket`, nothing, (*call).casCallback),
	v1Only.route(`GET register$`, nothing, (*call).registerV1Flows),
	v1Only.route(`POST register$`, jsonBody, (*call).registerV1),
	v1Unstable.route(`POST createUser$`, jsonBody, (*call).createUser),
	v2.route(`POST register`, nothing, (*call).register),
	v2.route(`POST tokenrefresh`, jsonBody, (*call).tokenRefresh),
	v1Logout.route(`POST logout$`, nothing, (*call).legacyLogout),
	v1Logout.route(`POST logout/all$`, userToken, (*call).logoutAll),
	v2.route(`POST account/password`, jsonBody, (*call).changePassword),
)

var lateRoutes = append(commonRoutes(current, current),
	currentOrV1.route(`GET login$`, nothing, (*call).loginFlows),
	currentOrV1.route(`POST login$`, jsonBody, (*call).login),
	current.route(`POST register$`, nothing, (*call).register),
	root.route(`POST _synapse/admin/v1/register$`, jsonBody, (*call).registerWithSecret),
	refreshing.route(`POST refresh$`, jsonBody, (*call).refresh),
	currentOrV1.route(`POST logout$`, userToken, (*call).lateLogout),
	currentOrV1.route(`POST logout/all$`, userToken, (*call).logoutAll),
	current.route(`POST account/password$`, jsonBody, (*call).changePassword),
	current.route(`POST account/deactivate$`, userToken|jsonBody, (*call).deactivate),
	current.route(`GET account/whoami$`, anyToken, (*call).whoami),
	current.route(`GET devices$`, anyToken, (*call).listDevices),
	current.route(`GET devices/([^/]*)$`, anyToken, (*call).getDevice),
	current.route(`PUT devices/([^/]*)$`, anyToken|jsonBody, (*call).renameDevice),
	current.route(`DELETE devices/([^/]*)$`, userToken, (*call).deleteOneDevice),
	current.route(`POST delete_devices$`, userToken|jsonBody, (*call).deleteManyDevices),
)

func commonRoutes(older, newer family) []route {
	const inviteRule = `pushrules/global/override/\.m\.rule\.invite_for_me`
	return []route{
		newer.route(`GET sync$`, anyToken, (*call).sync),
		older.route(`GET events$`, anyToken, (*call).eventStream),
		older.route(`GET `+inviteRule+`$`, userToken, (*call).getInviteRule),
		older.route(`PUT `+inviteRule+`/(enabled|actions)$`, userToken|jsonBody, (*call).changeInviteRule),
		older.route(`GET pushrules/$`, userToken, (*call).listPushRules),
		older.route(`GET pushers/remove$`, nothing, (*call).unsubscribe),
		older.route(`GET profile/([^/]*)/displayname`, nothing, (*call).getDisplayName),
		older.route(`PUT profile/([^/]*)/displayname`, anyToken|jsonBody, (*call).setDisplayName),
		newer.route(`POST user/([^/]*)/filter`, userToken, (*call).createFilter),
		newer.route(`GET user/([^/]*)/filter/([^/]*)`, userToken, (*call).getFilter),
		newer.route(`POST user/([^/]*)/openid/request_token`, userToken, (*call).issueOpenIDToken),
		newer.route(`POST auth/[\w.]+/fallback/web`, nothing, (*call).authFallback),
		older.route(`POST createRoom$`, userToken|jsonBody, (*call).createRoom),
		older.route(`POST rooms/([^/]*)/join$`, anyToken, (*call).joinRoom),
		older.route(`POST join/([^/]*)$`, anyToken, (*call).joinRoom),
		older.route(`POST rooms/([^/]*)/send/([^/]*)$`, anyToken|jsonBody, (*call).sendEvent),
		older.route(`PUT rooms/([^/]*)/send/([^/]*)/[^/]*$`, nothing, (*call).sendEventOnce),
		root.route(`GET _matrix/client/versions$`, nothing, (*call).versions),
		root.route(`POST _matrix/media/[^/]+/upload`, userToken, (*call).storeUpload),
		root.route(`GET _matrix/media/[^/]+/download/[^/]+/([^/]+)`, nothing, (*call).download),
		root.route(`GET _matrix/federation/v1/openid/userinfo$`, nothing, (*call).openIDUserInfo),
		root.route(`* _matrix/(?:federation|key|identity)/`, nothing, (*call).echo),
	}
}

func (c *call) versions() reply {
	return success(object{"versions": pick(c, []string{"r0.0.1"},
		[]string{"r0.0.1", "r0.6.1", "v1.1", "v1.2", "v1.3", "v1.4", "v1.5", "v1.6", "v1.7", "v1.8", "v1.9"})})
}
