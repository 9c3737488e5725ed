package operate_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"devicegate/e2e/harness"
	"devicegate/e2e/standin"
	"devicegate/internal/redistest"
)

func TestAdminListsDevicesInSynapsesShape(t *testing.T) {
	eachStore(t, func(t *testing.T, store settings) {
		s := newSite(t, store)
		named := harness.PasswordAuth(alice, password).With(object{"device_id": "PHONE", "initial_device_display_name": "Phone"})
		phone := s.Post(t, "r0/login", "", named).Session(t)
		expectExit(t, s.importTable(t, "user_id,device_id,token\n"+alice+",UNUSED,"+s.hs.IssueToken(alice)+"\n"), 0)
		s.login(t, bob, "HIS")
		s.ExpectLive(t, phone.Token)

		list := s.admin(t, http.MethodGet, adminPath(alice, "devices"), nil).Expect(t, 200)
		if list.Int("total") != 2 || len(list.Objects("devices")) != 2 {
			t.Fatalf("got %s", list.Body)
		}
		expectHidden(t, list.Body, phone.Token, phone.RefreshToken)
		harness.Eventually(t, "the device is seen", func() bool { return s.device(t, alice, "PHONE").Int("last_seen_ts") > 0 })
		d := s.device(t, alice, "PHONE")
		if d.Text("user_id") != alice || d.Text("display_name") != "Phone" || d.Text("last_seen_ip") != "127.0.0.1" ||
			time.Since(time.UnixMilli(d.Int("last_seen_ts"))).Abs() > time.Hour {
			t.Errorf("got %v", d)
		}
		if unused := s.device(t, alice, "UNUSED"); unused["display_name"] != nil || !unused.Has("last_seen_ts") || !unused.Has("last_seen_ip") {
			t.Errorf("got %v, want Synapse's nulls for what is unset", unused)
		}
		if empty := s.admin(t, http.MethodGet, adminPath("@nobody:localhost", "devices"), nil).Expect(t, 200); !strings.Contains(empty.Body, "[]") {
			t.Errorf("got %s, want an empty list", empty.Body)
		}
		s.admin(t, http.MethodGet, adminPath(alice, "devices", "HIS"), nil).Expect(t, 404, "M_NOT_FOUND")
	})
}

func TestAdminRenamesAndRevokesADeviceWithAnyID(t *testing.T) {
	eachStore(t, func(t *testing.T, store settings) {
		s := newSite(t, store)
		for _, id := range []string{"PHONE", "a/b+c d:e", "100%2F?#", "..", "/", "电话"} {
			hers, his := s.login(t, alice, id), s.login(t, bob, id)
			path := adminPath(alice, "devices", id)
			s.admin(t, http.MethodPut, path, object{"display_name": "Renamed"}).Expect(t, 200)
			s.admin(t, http.MethodPut, path, object{}).Expect(t, 200)
			if name := s.Get(t, harness.DevicePath(id), hers.Token).Expect(t, 200).Text("display_name"); name != "Renamed" {
				t.Errorf("%q is called %q", id, name)
			}
			s.revoke(t, hers)
			s.ExpectRefused(t, hers.Token)
			s.ExpectLive(t, his.Token)
			s.awaitLoggedOut(t, hers.Token)
			s.admin(t, http.MethodPut, path, object{"display_name": "Back"}).Expect(t, 404, "M_NOT_FOUND")
		}
		s.expectDevices(t, alice)
	})
}

func TestAdminBulkDeleteEndsOnlyTheNamedDevices(t *testing.T) {
	eachStore(t, func(t *testing.T, store settings) {
		s := newSite(t, store)
		a, b, kept := s.login(t, alice, "A"), s.login(t, alice, "B"), s.login(t, alice, "KEPT")
		poll := s.startPoll(t, a.Token)
		path := adminPath(alice, "delete_devices")
		s.admin(t, http.MethodPost, path, object{"devices": []string{}}).Expect(t, 200)
		s.expectDevices(t, alice, "A", "B", "KEPT")
		s.admin(t, http.MethodPost, path, object{"devices": []string{"A", "B", "A", "UNKNOWN"}}).Expect(t, 200)
		poll().Expect(t, 401, "M_UNKNOWN_TOKEN")
		s.ExpectRefused(t, a.Token, b.Token)
		s.ExpectLive(t, kept.Token)
		if r := s.Post(t, "r0/tokenrefresh", "", object{"refresh_token": b.RefreshToken}); r.Has("access_token") {
			t.Errorf("a refresh brought the device back: %s", r.Body)
		}
	})
}

func TestAdminRevocationDeletesTheDeviceOfAHomeserverThatHasThem(t *testing.T) {
	eachStore(t, func(t *testing.T, store settings) {
		hs := harness.Homeserver(t, standin.Options{Kind: standin.Late})
		hs.AddUser(alice, password)
		s := siteBefore(t, hs, store)
		kept, stolen := s.login(t, alice, "KEPT"), s.login(t, alice, "STOLEN")
		s.revoke(t, stolen)
		s.ExpectRefused(t, stolen.Token)
		harness.Eventually(t, "only KEPT is left", func() bool { return strings.Join(hs.DeviceIDs(alice), " ") == "KEPT" })
		s.ExpectLive(t, kept.Token)
	})
}

func TestMalformedAdminRequestChangesNothing(t *testing.T) {
	t.Parallel()
	s := newSite(t, harness.Embedded(t))
	s.login(t, alice, "PHONE")
	one, bulk := adminPath(alice, "devices", "PHONE"), adminPath(alice, "delete_devices")
	for _, c := range []struct {
		method, path, body string
		status             int
	}{
		{"POST", bulk, ``, 400},
		{"POST", bulk, `{}`, 400},
		{"POST", bulk, `{"devices":"PHONE"}`, 400},
		{"POST", bulk, `{"devices":["PHONE",1]}`, 400},
		{"POST", bulk, `{"devices":["PHONE"],"x":"` + strings.Repeat("x", 1<<20) + `"}`, 413},
		{"PUT", one, `{"display_name":5}`, 400},
		{"PUT", one, `{"display_name":"` + strings.Repeat("é", 101) + `"}`, 400},
		{"GET", adminPath("alice", "devices"), ``, 400},
		{"GET", adminPath(alice, "pushers"), ``, 404},
	} {
		if r := s.admin(t, c.method, c.path, c.body); r.Status != c.status || r.Text("errcode") == "" {
			t.Errorf("%s %s %.40s: got %d %s, want a Matrix error %d", c.method, c.path, c.body, r.Status, r.Body, c.status)
		}
	}
	for method, path := range map[string]string{"DELETE": adminPath(alice, "devices"), "GET": bulk} {
		if r := s.admin(t, method, path, nil); r.Status/100 != 4 || r.Text("errcode") != "M_UNRECOGNIZED" {
			t.Errorf("%s %s: got %d %s", method, path, r.Status, r.Body)
		}
	}
	if d := s.device(t, alice, "PHONE"); d["display_name"] != nil {
		t.Errorf("got %v", d)
	}
}

var adminRequests = []harness.Request{
	{Method: "GET", Target: adminPath(alice, "devices")},
	{Method: "GET", Target: adminPath(alice, "devices", "PHONE")},
	{Method: "PUT", Target: adminPath(alice, "devices", "PHONE"), Body: object{"display_name": "x"}},
	{Method: "DELETE", Target: adminPath(alice, "devices", "PHONE")},
	{Method: "POST", Target: adminPath(alice, "delete_devices"), Body: object{"devices": []string{"PHONE"}}},
}

func TestAdminAPIWantsTheAdminToken(t *testing.T) {
	t.Parallel()
	s := newSite(t, harness.Embedded(t), settings{"ADMIN_TOKEN": "", "ADMIN_TOKEN_FILE": tempFile(t, adminToken+"\n")})
	phone := s.login(t, alice, "PHONE")
	for _, request := range adminRequests {
		s.Ops.Do(t, request).Expect(t, 401, "M_MISSING_TOKEN")
		for _, request.Bearer = range []string{phone.Token, adminToken[:len(adminToken)-1], adminToken + "x", strings.ToUpper(adminToken)} {
			s.Ops.Do(t, request).Expect(t, 401, "M_UNKNOWN_TOKEN")
		}
	}
	s.expectDevices(t, alice, "PHONE")
}

func TestAdminAPIIsOffWithoutAToken(t *testing.T) {
	t.Parallel()
	s := newSite(t, harness.Embedded(t), settings{"ADMIN_TOKEN": ""})
	phone := s.login(t, alice, "PHONE")
	for _, request := range adminRequests {
		for _, header := range []http.Header{nil, {"Authorization": {"Bearer "}}, {"Authorization": {"Bearer " + adminToken}}} {
			request.Header = header
			if r := s.Ops.Do(t, request); r.Status/100 != 4 || !strings.Contains(r.Body, "ADMIN_TOKEN") {
				t.Errorf("%+v: got %d %s", request, r.Status, r.Body)
			}
		}
	}
	s.ExpectLive(t, phone.Token)
}

func TestClientPortServesNothingOfTheOperators(t *testing.T) {
	t.Parallel()
	s := newSite(t, harness.Embedded(t))
	phone := s.login(t, alice, "PHONE")
	for _, request := range append([]harness.Request{{Target: "/metrics"}, {Target: "/readyz"}}, adminRequests...) {
		for _, request.Bearer = range []string{"", adminToken} {
			if r := s.Do(t, request); r.Status/100 != 4 {
				t.Errorf("%+v: got %d", request, r.Status)
			}
		}
	}
	s.ExpectLive(t, phone.Token)
	s.Ops.Get(t, "r0/sync", phone.Token).Expect(t, 404)
}

func TestAdminRevocationIsNotAcknowledgedWithoutTheStore(t *testing.T) {
	t.Parallel()
	redis := redistest.Start(t)
	s := newSite(t, settings{"REDIS_URL": redis.URL()})
	s.login(t, alice, "PHONE")
	redis.Kill()
	s.admin(t, http.MethodDelete, adminPath(alice, "devices", "PHONE"), nil).Expect(t, 503)
	expectExit(t, s.Run(t, nil, "devices", "revoke", alice, "--all"), 1, "store")
}
