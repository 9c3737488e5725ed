package proxy

import (
	"net/http"
	"regexp"
	"strings"
)

// route is how a kind of request is treated.
type route struct {
	class  class
	gate   gatePolicy
	handle func(*exchange) error
	// forms marks a route whose form bodies the homeserver needs as forms.
	forms bool
}

var (
	otherRoute       = &route{classOther, gateCheck, (*exchange).forward, false}
	formRoute        = &route{classOther, gateCheck, (*exchange).forwardForm, true}
	publicRoute      = &route{classOther, gateDropDead, (*exchange).forward, false}
	preflightRoute   = &route{classOther, gateDropAll, (*exchange).preflight, false}
	unsubscribeRoute = &route{classOther, gateKnownOnly, (*exchange).forward, false}
	mediaRoute       = &route{classMedia, gateCheck, (*exchange).forward, false}
	federationRoute  = &route{classFederation, gateUntouched, (*exchange).forward, true}
	pollRoute        = &route{classSync, gateCheck, (*exchange).longPoll, false}

	loginRoute      = &route{classLogin, gateSignIn, (*exchange).login, false}
	samlRoute       = &route{classLogin, gateSignIn, (*exchange).samlLogin, true}
	loginAsRoute    = &route{classLogin, gateCheck, (*exchange).loginAs, false}
	registerRoute   = &route{classRegister, gateSignIn, (*exchange).register, false}
	createUserRoute = &route{classRegister, gateCheck, (*exchange).createUser, false}
	refreshRoute    = &route{classRefresh, gateDropAll, (*exchange).refresh, false}

	logoutRoute     = &route{classLogout, gateCheck, (*exchange).logout, false}
	logoutAllRoute  = &route{classLogout, gateCheck, (*exchange).logoutAll, false}
	passwordRoute   = &route{classAccount, gateDropDead, (*exchange).changePassword, false}
	deactivateRoute = &route{classAccount, gateCheck, (*exchange).deactivate, false}
	adminRoute      = &route{classAccount, gateCheck, (*exchange).administerUser, false}

	whoamiRoute      = &route{classAccount, gateCheck, (*exchange).whoami, false}
	listRoute        = &route{classDevices, gateCheck, (*exchange).listDevices, false}
	getRoute         = &route{classDevices, gateCheck, (*exchange).getDevice, false}
	renameRoute      = &route{classDevices, gateCheck, (*exchange).renameDevice, false}
	deleteRoute      = &route{classDevices, gateCheck, (*exchange).deleteDevice, false}
	bulkDeleteRoute  = &route{classDevices, gateCheck, (*exchange).deleteDevices, false}
	wrongMethodRoute = &route{classDevices, gateCheck, (*exchange).refuseMethod, false}
)

// findRoute matches at least as widely as any homeserver: on the decoded path,
// and under any version prefix. It must not clean the path. Homeservers do not,
// and many of their patterns take any suffix, so "x/../logout" would have us act
// on the success of x.
func findRoute(r *http.Request) (found *route, argument string) {
	if isForeign(rawPath(r)) && !strings.Contains(r.URL.Path, "/../") {
		return federationRoute, ""
	}
	return routeFor(r.Method, r.URL.Path)
}

// isForeign reports whether a path belongs to an API that login tokens have no
// part in, and whose signatures may cover the exact URI.
func isForeign(rawPath string) bool {
	return hasAnyPrefix(rawPath, "/_matrix/federation/", "/_matrix/key/", "/_matrix/identity/")
}

func routeFor(method, p string) (*route, string) {
	rest, isClient := strings.CutPrefix(p, "/_matrix/client/")
	isMedia := !isClient && hasAnyPrefix(p, "/_matrix/media/", "/_matrix/content")
	switch {
	case method == http.MethodOptions && (isClient || isMedia):
		return preflightRoute, ""
	case isMedia:
		return mediaRoute, ""
	case isClient && rest == "versions" || strings.HasPrefix(p, "/.well-known/"):
		return publicRoute, ""
	case isClient:
		_, endpoint, _ := strings.Cut(strings.TrimPrefix(rest, "api/"), "/")
		return clientRouteFor(method, endpoint)
	case hasAnyPrefix(p, "/_synapse/admin/", "/_dendrite/admin/"):
		return adminRouteFor(method, p)
	case p == "/_synapse/client/unsubscribe":
		return unsubscribeRoute, ""
	}
	return formRoute, "" // single sign-on, consent and other pages
}

func clientRouteFor(method, endpoint string) (*route, string) {
	if id, ok := strings.CutPrefix(endpoint, "devices/"); ok && id != "" {
		return deviceRouteFor(method), id
	}
	switch {
	case endpoint == "sync" || endpoint == "events" || strings.HasPrefix(endpoint, "org.") && strings.HasSuffix(endpoint, "/sync"):
		return pollRoute, ""
	case endpoint == "pushers/remove":
		return unsubscribeRoute, ""
	case strings.HasPrefix(endpoint, "media/"):
		return mediaRoute, ""
	case strings.HasPrefix(endpoint, "admin/"):
		return adminRouteFor(method, endpoint)
	case endpoint == "devices" || endpoint == "devices/":
		return only(http.MethodGet, method, listRoute), ""
	case endpoint == "account/whoami":
		return only(http.MethodGet, method, whoamiRoute), ""
	case endpoint == "delete_devices":
		return only(http.MethodPost, method, bulkDeleteRoute), ""
	case method == http.MethodPost:
		return postRouteFor(endpoint), ""
	case method == http.MethodGet && hasAnyPrefix(endpoint, "login", "register"):
		return publicRoute, ""
	}
	return otherRoute, ""
}

// postRouteFor goes by prefix wherever some homeserver's pattern has no anchor.
func postRouteFor(endpoint string) *route {
	switch {
	case endpoint == "login" || endpoint == "login/":
		return loginRoute
	case strings.HasPrefix(endpoint, "login/saml2"):
		return samlRoute
	case strings.HasPrefix(endpoint, "register"):
		return registerRoute
	case strings.HasPrefix(endpoint, "createUser"):
		return createUserRoute
	case strings.HasPrefix(endpoint, "tokenrefresh") || endpoint == "refresh" || endpoint == "org.matrix.msc2918.refresh_token/refresh":
		return refreshRoute
	case endpoint == "logout":
		return logoutRoute
	case endpoint == "logout/all":
		return logoutAllRoute
	case strings.HasPrefix(endpoint, "account/password"):
		return passwordRoute
	case strings.HasPrefix(endpoint, "account/deactivate"):
		return deactivateRoute
	case strings.HasPrefix(endpoint, "auth/"):
		return formRoute
	}
	return otherRoute
}

func deviceRouteFor(method string) *route {
	switch method {
	case http.MethodGet:
		return getRoute
	case http.MethodPut:
		return renameRoute
	case http.MethodDelete:
		return deleteRoute
	}
	return wrongMethodRoute
}

func only(allowed, method string, r *route) *route {
	if method != allowed {
		return wrongMethodRoute
	}
	return r
}

// userAdministration matches the parts of a homeserver's own admin API that
// issue or end a user's tokens.
var userAdministration = regexp.MustCompile(
	`^(?:/_synapse/admin/v\d+|/_dendrite/admin|admin)/((?:deactivate|reset_password|resetPassword)/@[^/]+|users/@[^/]+(?:/login|/delete_devices|/devices/.+)?)$`)

// adminRouteFor's argument is the path after the API's prefix.
func adminRouteFor(method, p string) (*route, string) {
	switch match := userAdministration.FindStringSubmatch(p); {
	case method != http.MethodPost && method != http.MethodPut && method != http.MethodDelete:
		// OPTIONS, for one, succeeds for anybody.
	case strings.HasSuffix(p, "/register") && method == http.MethodPost:
		return registerRoute, ""
	case match == nil:
	case strings.Count(match[1], "/") == 2 && strings.HasSuffix(p, "/login"):
		return loginAsRoute, match[1]
	default:
		return adminRoute, match[1]
	}
	return otherRoute, ""
}

func hasAnyPrefix(s string, prefixes ...string) bool {
	for _, prefix := range prefixes {
		if strings.HasPrefix(s, prefix) {
			return true
		}
	}
	return false
}

// rawPath is the path as the client sent it. URL.EscapedPath would encode it anew
// if it holds a character that Go would have escaped.
func rawPath(r *http.Request) string {
	if !strings.HasPrefix(r.RequestURI, "/") {
		return r.URL.EscapedPath()
	}
	raw, _, _ := strings.Cut(r.RequestURI, "?")
	return raw
}
