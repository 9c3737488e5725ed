package blackbox

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"devicegate/e2e/harness"
	"devicegate/e2e/standin"
)

const chosenPassword = "chosen at the upgrade"

func upgradeOf(userID, guestToken string) object {
	localpart, _, _ := strings.Cut(userID[1:], ":")
	return object{"username": localpart, "password": chosenPassword, "guest_access_token": guestToken}
}

func (s *site) expectNotTakenOver(t *testing.T, userID string) {
	t.Helper()
	if s.direct.Do(t, harness.LoginRequest(userID, chosenPassword, "")).Status == http.StatusOK {
		t.Errorf("the password of %s was set", userID)
	}
}

func TestGuestGetsAGeneratedDeviceHoweverItAsks(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		for target, body := range map[string]string{
			"r0/register?kind=guest":                    `{"device_id":"CHOSEN"}`,
			"v3/register?kind=guest":                    "",
			"r0/register?a=b;kind=guest":                `{"device_id":"CHOSEN"}`,
			"r0/register?%6Bind=gues%74&kind=user":      `{"device_id":7,"inhibit_login":true}`,
			"r0/register/email/requestToken?kind=guest": "not json",
			"r0/register/api/v1/?kind=guest":            `{"device_id":"CHOSEN"}`,
		} {
			guest := s.Post(t, target, "", body).Session(t)
			expectGenerated(t, guest.DeviceID)
			s.expectOnDevice(t, guest, guest.DeviceID)
			expectEqual(t, "is_guest", s.whoami(t, guest.Token).Object["is_guest"], any(true))
		}
	}, rejectUnknown)
}

func TestGuestMayListAndRenameButNotDelete(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		guest := s.Post(t, "r0/register?kind=guest", "", object{"initial_device_display_name": "Kiosk"}).Session(t)
		path := harness.DevicePath(guest.DeviceID)
		expectEqual(t, "the name", s.device(t, guest.Token, guest.DeviceID).Text("display_name"), "Kiosk")
		s.Put(t, path, guest.Token, object{"display_name": "Lobby"}).Expect(t, http.StatusOK)
		s.Delete(t, path, guest.Token, nil).Expect(t, http.StatusForbidden)
		s.Get(t, "r0/pushrules/", guest.Token).Expect(t, http.StatusForbidden, "M_GUEST_ACCESS_FORBIDDEN")
		s.expectDevices(t, guest.Token, guest.DeviceID)
	})
}

func TestRefusalOfGuestsPassesThroughThoughItIsABareString(t *testing.T) {
	t.Parallel()
	s := newSite(t, standin.Options{NoGuests: true})
	expectEqual(t, "the body", s.Post(t, "r0/register?kind=guest", "", "{}").Expect(t, http.StatusForbidden).Body, `"Guest access is disabled"`)
}

func TestGuestLogoutEndsTheTokenAndEveryAlteredCopyForGood(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		guest := s.guest(t)
		s.ExpectLive(t, guest.Token)
		s.logout(t, guest.Token)
		s.flushLogouts(t)
		s.Restart(t)

		copies := append(standin.AlteredCopies(guest.Token), guest.Token)
		s.direct.ExpectLive(t, copies...)
		s.ExpectRefused(t, copies...)
	})
}

func TestGuestMarkedCopyOfAUsersTokenIsRefused(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		live := s.login(t, alice, "PHONE").Token
		copies := []string{standin.GuestCopy(live), standin.GuestCopy(s.revokedToken(t))}
		s.direct.ExpectLive(t, copies...)
		s.ExpectRefused(t, copies...)
		s.ExpectLive(t, live)
	})
}

func TestUpgradeEndsTheGuestToken(t *testing.T) {
	onBothKinds(t, func(t *testing.T, s *site) {
		for _, inOneStep := range []bool{true, false} {
			guest := s.guest(t)
			body := upgradeOf(guest.UserID, guest.Token).With(object{"device_id": "PHONE"})
			if inOneStep {
				body["auth"] = dummyAuth
			} else {
				body = object{"auth": s.beginRegistration(t, body)}
				s.ExpectLive(t, guest.Token)
			}
			user := s.Post(t, "r0/register", "", body).Session(t)

			s.ExpectRefused(t, guest.Token)
			s.expectOnDevice(t, user, "PHONE")
			expectEqual(t, "is_guest", s.whoami(t, user.Token).Object["is_guest"] == true, false)
			expectNoToken(t, s.Post(t, "r0/register", "", upgradeOf(guest.UserID, guest.Token).With(object{"auth": dummyAuth})))
		}
	})
}

func TestUpgradeRemovesTheGuestsDeviceEvenWithLoginInhibited(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		guest := s.guest(t)
		s.Post(t, "r0/register", "", upgradeOf(guest.UserID, guest.Token).With(object{"auth": dummyAuth, "inhibit_login": true})).Expect(t, http.StatusOK)
		s.ExpectRefused(t, guest.Token)
		s.expectDevices(t, s.Login(t, guest.UserID, chosenPassword, "PHONE").Token, "PHONE")
	})
}

func TestUpgradeTakesOnlyTheLiveGuestToken(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		gone, live := s.guest(t), s.guest(t)
		s.logout(t, gone.Token)
		for userID, token := range map[string]string{
			gone.UserID: gone.Token,
			live.UserID: standin.AlteredCopies(live.Token)[0],
			alice:       standin.GuestCopy(s.revokedToken(t)),
			bob:         standin.GuestCopy(s.login(t, bob, "PHONE").Token),
		} {
			for _, target := range []string{"r0/register", "v2_alpha/register/suffix"} {
				expectNoToken(t, s.Post(t, target, "", upgradeOf(userID, token).With(object{"auth": dummyAuth})))
			}
			s.expectNotTakenOver(t, userID)
		}
		s.ExpectLive(t, live.Token)
	})
}

func TestGuestTokenInABodyIsReadAsTheHomeserverReadsIt(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		live, marked := s.guest(t).Token, standin.GuestCopy(s.revokedToken(t))
		for _, fields := range hidingPlaces("guest_access_token", marked, live) {
			body := `{"username":"alice","password":"` + chosenPassword + `","auth":{"type":"m.login.dummy"},` + fields + `}`
			expectNoToken(t, s.Post(t, "r0/register", "", body))
		}
		s.expectNotTakenOver(t, alice)
	})
}

// hidingPlaces are JSON fields from which Python reads secret as the key's value, and a careless parser does not.
func hidingPlaces(key, secret, decoy string) []string {
	return []string{
		fmt.Sprintf(`%q:%q,%q:%q`, key, decoy, key, secret),
		fmt.Sprintf(`%q:null,%q:%q`, key, key, secret),
		fmt.Sprintf(`%q:%q,%q:%q`, key, secret, strings.ToUpper(key), decoy),
		fmt.Sprintf(`"%s":%q`, strings.ReplaceAll(key, "_", `\u005f`), secret),
		fmt.Sprintf(`%q:"\u%04x%s"`, key, secret[0], secret[1:]),
		fmt.Sprintf(`%q:%q,"only_python_parses":NaN`, key, secret),
	}
}

func TestUpgradeBegunBeforeALogoutCannotBeFinishedAfterIt(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		guest := s.guest(t)
		auth := s.beginRegistration(t, upgradeOf(guest.UserID, guest.Token))
		s.logout(t, guest.Token)
		expectNoToken(t, s.Post(t, "r0/register", "", object{"auth": auth}))
		s.expectNotTakenOver(t, guest.UserID)
	})
}

// The homeserver's auth sessions remember parameters from any endpoint, and registration uses them.
func TestGuestTokenCannotEnterARegistrationThroughAnotherEndpointsSession(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		takeover := upgradeOf(alice, standin.GuestCopy(s.revokedToken(t)))

		begunElsewhere := s.Post(t, "r0/account/password", "", takeover).Text("session")
		s.Post(t, "r0/register", "", object{"auth": dummyAuth.With(object{"session": begunElsewhere})})
		s.expectNotTakenOver(t, alice)

		s.homeserver.AddUser(alice, passwordOf(alice))
		auth := s.beginRegistration(t, newcomer("harmless"))
		s.Post(t, "r0/account/password/suffix", "", takeover.With(object{"auth": object{"session": auth.Text("session")}}))
		s.Post(t, "r0/register", "", object{"auth": auth})
		s.expectNotTakenOver(t, alice)
	})
}
