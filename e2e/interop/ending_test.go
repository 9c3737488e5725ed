//go:build interop

package interop

import (
	"net/http"
	"testing"

	"devicegate/e2e/harness"
)

func TestLogoutEndsOneDevice(t *testing.T) {
	t.Parallel()
	eachSite(t, func(t *testing.T, s site) {
		phone, laptop := s.register(t, "PHONE"), s.login(t, "LAPTOP")
		s.Post(t, "v3/logout", phone.Token, nil).Expect(t, http.StatusOK)

		s.expectDevices(t, laptop.UserID, laptop)
		s.expectEnded(t, phone)
	})
}

func TestLogoutAllEndsEveryDeviceEvenThoseDevicegateNeverSaw(t *testing.T) {
	t.Parallel()
	eachSite(t, func(t *testing.T, s site) {
		phone, laptop, unseen := s.register(t, "PHONE"), s.login(t, "LAPTOP"), s.dendrite.Login(t, s.user, password, "UNSEEN")
		s.Post(t, "v3/logout/all", phone.Token, nil).Expect(t, http.StatusOK)

		s.expectDevices(t, phone.UserID)
		s.expectEnded(t, phone, laptop, unseen)
		s.expectDevices(t, phone.UserID, s.login(t, "PHONE"))
	})
}

func TestAPasswordChangeEndsTheOtherDevices(t *testing.T) {
	t.Parallel()
	eachSite(t, func(t *testing.T, s site) {
		phone, laptop := s.register(t, "PHONE"), s.login(t, "LAPTOP")
		s.withPassword(t, "v3/account/password", phone, harness.Object{"new_password": "a newer password"}).Expect(t, http.StatusOK)

		s.expectDevices(t, phone.UserID, phone)
		s.expectEnded(t, laptop)
	})
}

func TestLogoutDevicesFalseSparesThemOnlyWhereTheHomeserverKnowsIt(t *testing.T) {
	t.Parallel()
	eachSite(t, func(t *testing.T, s site) {
		phone, laptop := s.register(t, "PHONE"), s.login(t, "LAPTOP")
		change := harness.Object{"new_password": "a newer password", "logout_devices": false}
		s.withPassword(t, "v3/account/password", phone, change).Expect(t, http.StatusOK)

		if s.native {
			s.expectDevices(t, phone.UserID, phone, laptop)
		} else {
			s.expectDevices(t, phone.UserID, phone)
			s.expectEnded(t, laptop)
		}
	})
}

func TestDeactivationEndsEveryDevice(t *testing.T) {
	t.Parallel()
	eachSite(t, func(t *testing.T, s site) {
		phone, laptop := s.register(t, "PHONE"), s.login(t, "LAPTOP")
		s.withPassword(t, "v3/account/deactivate", phone, harness.Object{}).Expect(t, http.StatusOK)

		s.expectDevices(t, phone.UserID)
		s.expectEnded(t, phone, laptop)
	})
}

func TestAnOperatorsRevocationLogsTheTokenOutAtDendrite(t *testing.T) {
	t.Parallel()
	eachSite(t, func(t *testing.T, s site) {
		phone, laptop := s.register(t, "PHONE"), s.login(t, "LAPTOP")
		if result := s.Run(t, nil, "devices", "revoke", phone.UserID, "PHONE"); result.ExitCode != 0 {
			t.Fatalf("%+v", result)
		}

		s.expectEnded(t, phone)
		s.expectDevices(t, laptop.UserID, laptop)
		s.dendrite.ExpectLive(t, laptop.Token)
	})
}

func TestDoctorFindsNothingWrongWithDendrite(t *testing.T) {
	t.Parallel()
	eachSite(t, func(t *testing.T, s site) {
		if result := s.Run(t, nil, "doctor"); result.ExitCode != 0 {
			t.Errorf("%+v", result)
		}
	})
}
