//go:build interop

package interop

import (
	"fmt"
	"net/http"
	"slices"
	"sync/atomic"
	"testing"

	"devicegate/e2e/harness"
)

// site is devicegate in front of Dendrite, and a user name that is free there.
type site struct {
	*harness.Gate
	// dendrite is reached directly, past devicegate and the shim.
	dendrite harness.Client
	// native is false behind the shim, where the devices are devicegate's own.
	native bool
	user   string
}

// eachSite runs test against Dendrite as it is and with its devices hidden, on both stores.
func eachSite(t *testing.T, test func(t *testing.T, s site)) {
	t.Helper()
	dendrite := startDendrite(t)
	var users atomic.Int32
	for name, upstream := range map[string]harness.Client{"native": dendrite, "hidden": hideDevices(t, dendrite)} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			harness.EachStore(t, func(t *testing.T, store harness.Settings) {
				gate := harness.Start(t, store, harness.Upstream(upstream.URL), harness.Settings{"ADMIN_TOKEN": adminToken})
				test(t, site{gate, dendrite, upstream == dendrite, fmt.Sprint("user", users.Add(1))})
			})
		})
	}
}

func (s site) register(t *testing.T, deviceID string) harness.Session {
	t.Helper()
	return s.Register(t, s.user, password, deviceID)
}

func (s site) login(t *testing.T, deviceID string) harness.Session {
	t.Helper()
	return s.Login(t, s.user, password, deviceID)
}

// withPassword sends a request, answers its challenge with the user's password, and returns the second reply.
func (s site) withPassword(t *testing.T, target string, caller harness.Session, body harness.Object) harness.Response {
	t.Helper()
	challenge := s.Post(t, target, caller.Token, body).Expect(t, http.StatusUnauthorized)
	auth := harness.PasswordAuth(caller.UserID, password).With(harness.Object{"session": challenge.Text("session")})
	return s.Post(t, target, caller.Token, body.With(harness.Object{"auth": auth}))
}

func (s site) whoami(t *testing.T, token string) harness.Response {
	t.Helper()
	return s.Get(t, "v3/account/whoami", token).Expect(t, http.StatusOK)
}

// expectDevices checks that exactly these sessions work and are listed, to their user and to the operator.
func (s site) expectDevices(t *testing.T, userID string, live ...harness.Session) {
	t.Helper()
	var want, recorded []string
	for _, session := range live {
		s.ExpectLive(t, session.Token)
		want = append(want, session.DeviceID)
	}
	list := s.Ops.Do(t, harness.Request{Target: "/_synapse/admin/v2/users/" + userID + "/devices", Bearer: adminToken})
	for _, device := range list.Expect(t, http.StatusOK).Objects("devices") {
		recorded = append(recorded, device.Text("device_id"))
	}
	slices.Sort(want)
	slices.Sort(recorded)
	if !slices.Equal(recorded, want) {
		t.Fatalf("the operator sees the devices %q, want %q", recorded, want)
	}
	if len(live) > 0 {
		if listed := s.DeviceIDs(t, live[0].Token); !slices.Equal(listed, want) {
			t.Fatalf("the user sees the devices %q, want %q", listed, want)
		}
	}
}

// expectEnded checks that devicegate refuses these sessions at once, and Dendrite itself before long.
func (s site) expectEnded(t *testing.T, ended ...harness.Session) {
	t.Helper()
	for _, session := range ended {
		s.ExpectRefused(t, session.Token)
		harness.Eventually(t, "Dendrite refuses the token of "+session.DeviceID, func() bool {
			return s.dendrite.Get(t, "v3/account/whoami", session.Token).Status == http.StatusUnauthorized
		})
	}
}
