package proxy

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
)

func TestRoutes(t *testing.T) {
	const client = "/_matrix/client/"
	for want, requests := range map[*route][]string{
		loginRoute:      {"POST " + client + "api/v1/login", "POST " + client + "v3/login", "POST " + client + "r0/%6cogin"},
		registerRoute:   {"POST " + client + "v2_alpha/registerX", "POST " + client + "r0/register/../x", "POST /_synapse/admin/v1/register"},
		refreshRoute:    {"POST " + client + "r0/tokenrefresh/x", "POST " + client + "v1/refresh"},
		pollRoute:       {"GET " + client + "api/v1/events", "POST " + client + "unstable/org.matrix.simplified_msc3575/sync"},
		deleteRoute:     {"DELETE " + client + "r0/devices/a%2Fb", "DELETE " + client + "r0/devices/.."},
		adminRoute:      {"POST " + client + "r0/admin/deactivate/@b:c", "DELETE /_synapse/admin/v2/users/@b:c/devices/login"},
		loginAsRoute:    {"POST /_synapse/admin/v1/users/@b:c/login"},
		preflightRoute:  {"OPTIONS " + client + "r0/admin/deactivate/@b:c"},
		federationRoute: {"GET /_matrix/federation/v1/openid/userinfo?access_token=x"},
		formRoute:       {"GET /_matrix/federation/../client/r0/sync", "POST /_synapse/client/saml2/authn_response"},
		otherRoute: {
			"POST " + client + "v1/login/get_token",
			// None of these may borrow the treatment of the route that it resembles.
			"OPTIONS /_synapse/admin/v1/deactivate/@b:c",
			"POST " + client + "r0/user/@a:c/filter/../../../admin/deactivate/@b:c",
			"PUT " + client + "r0/rooms/r/send/t/1%2F..%2F..%2F..%2F..%2F..%2Fpushers%2Fremove",
		},
	} {
		for _, request := range requests {
			method, target, _ := strings.Cut(request, " ")
			if got, _ := findRoute(httptest.NewRequest(method, target, nil)); got != want {
				t.Errorf("%s: got %+v, want %+v", request, *got, *want)
			}
		}
	}
}

func FuzzOnlyForeignPathsAndMailLinksEscapeTheGate(f *testing.F) {
	for _, seed := range []string{"/_matrix/client/r0/pushers/remove", "/_matrix/key/%2e%2e/client/r0/sync", "/_matrix/client/r0/admin/users/@/login", "//"} {
		f.Add(http.MethodPost, seed)
	}
	f.Fuzz(func(t *testing.T, method, target string) {
		u, err := url.ParseRequestURI(target)
		if err != nil {
			return
		}
		found, argument := findRoute(&http.Request{Method: method, URL: u, RequestURI: target})
		if found.gate == gateUntouched && (!isForeign(u.Path) || strings.Contains(u.Path, "/../")) ||
			found.gate == gateKnownOnly && strings.Count(u.Path, "/") > len(strings.Fields("_matrix client api v1 pushers remove")) ||
			(found == adminRoute || found == loginAsRoute) && !strings.Contains(argument, "/@") {
			t.Fatalf("got %+v with %q", *found, argument)
		}
	})
}
