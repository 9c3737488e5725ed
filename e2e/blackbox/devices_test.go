package blackbox

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"devicegate/e2e/harness"
)

func TestDeviceAPIAnswersUnderEveryPrefix(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		phone := s.login(t, alice, "PHONE")
		for _, prefix := range []string{"unstable", "r0", "v3"} {
			s.login(t, alice, "ONE")
			s.login(t, alice, "MANY")
			call := func(method, path string, body any) harness.Response {
				return s.Do(t, request{Method: method, Target: prefix + path, Bearer: phone.Token, Body: body}).Expect(t, http.StatusOK)
			}
			expectEqual(t, "the number listed", len(call(http.MethodGet, "/devices", nil).Objects("devices")), 3)
			call(http.MethodPut, "/devices/ONE", object{"display_name": prefix})
			expectEqual(t, "the name", call(http.MethodGet, "/devices/ONE", nil).Text("display_name"), prefix)
			call(http.MethodDelete, "/devices/ONE", object{"auth": credentials(alice)})
			call(http.MethodPost, "/delete_devices", object{"devices": []string{"MANY"}, "auth": credentials(alice)})
			s.expectDevices(t, phone.Token, "PHONE")

			whoami := call(http.MethodGet, "/account/whoami", nil)
			if whoami.Text("user_id") != alice || whoami.Text("device_id") != "PHONE" || whoami.Object["is_guest"] == true {
				t.Errorf("whoami says %s", whoami.Body)
			}
		}
	})
}

func TestDeviceHasOnlyTheSpecsFields(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		phone := s.login(t, alice, "PHONE")
		listed := s.Get(t, "r0/devices", phone.Token).Objects("devices")
		for _, device := range append(listed, s.device(t, phone.Token, "PHONE").Object) {
			delete(device, "user_id") // Synapse adds it.
			expectEqual(t, "an unnamed device's keys", fmt.Sprint(slices.Sorted(maps.Keys(device))), "[device_id last_seen_ip last_seen_ts]")
		}
	})
}

func TestRenameChangesOnlyWhatItIsGiven(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		token, longest := s.login(t, alice, "PHONE").Token, strings.Repeat("📱", 100)
		rename := func(body any) harness.Response { return s.Put(t, "r0/devices/PHONE", token, body) }
		rename(object{"display_name": longest}).Expect(t, http.StatusOK)

		rename("{}").Expect(t, http.StatusOK)
		rename(object{"Display_Name": "wrong case"}).Expect(t, http.StatusOK)
		rename(object{"display_name": longest + "x"}).Expect(t, http.StatusBadRequest, "M_TOO_LARGE")
		rename(object{"display_name": 7}).Expect(t, http.StatusBadRequest)
		rename("").Expect(t, http.StatusBadRequest, "M_NOT_JSON")
		rename("null").Expect(t, http.StatusBadRequest)
		expectEqual(t, "the name", s.device(t, token, "PHONE").Text("display_name"), longest)

		rename(object{"display_name": ""}).Expect(t, http.StatusOK)
		expectEqual(t, "the cleared name", s.device(t, token, "PHONE").Text("display_name"), "")
	})
}

func TestAnotherUsersDevicesAreOutOfReach(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		alices, bobs := s.login(t, alice, "ALICES"), s.login(t, bob, "BOBS")
		for _, target := range []string{"r0/devices/BOBS", "r0/devices/BOBS?user_id=" + bob} {
			s.Get(t, target, alices.Token).Expect(t, http.StatusNotFound)
			s.Put(t, target, alices.Token, object{"display_name": "Taken"}).Expect(t, http.StatusNotFound)
			s.Delete(t, target, alices.Token, object{"auth": credentials(alice)}).Expect(t, http.StatusOK)
		}
		s.expectDevices(t, alices.Token, "ALICES")
		s.expectOnDevice(t, bobs, "BOBS")
	})
}

func TestAwkwardDeviceIDsWorkInThePath(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		phone := s.login(t, alice, "PHONE")
		for _, id := range []string{"a/b+c d:e", "%2F", "100%", "..", "?x#y", "é📱", "login", "/"} {
			doomed := s.login(t, alice, id)
			s.Put(t, harness.DevicePath(id), phone.Token, object{"display_name": "Odd"}).Expect(t, http.StatusOK)
			expectEqual(t, "the ID", s.device(t, phone.Token, id).Text("device_id"), id)
			s.deleteDevice(t, phone, id)
			s.expectNothingForwarded(t, func() { s.ExpectRefused(t, doomed.Token) })
		}
		s.expectDevices(t, phone.Token, "PHONE")
	})
}

func TestDeviceAPIRefusesWrongMethodsAndMissingTokens(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		token := s.login(t, alice, "PHONE").Token
		s.Delete(t, "r0/devices", token, object{"auth": credentials(alice)}).Expect(t, http.StatusMethodNotAllowed, "M_UNRECOGNIZED")
		s.Get(t, "r0/delete_devices", token).Expect(t, http.StatusMethodNotAllowed, "M_UNRECOGNIZED")
		s.Get(t, "r0/account/whoami", "").Expect(t, http.StatusUnauthorized, "M_MISSING_TOKEN")
		s.Delete(t, "r0/devices/PHONE", "", object{"auth": credentials(alice)}).Expect(t, http.StatusUnauthorized, "M_MISSING_TOKEN")
		s.ExpectLive(t, token)
	})
}
