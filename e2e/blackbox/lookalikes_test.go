package blackbox

import (
	"fmt"
	"net/http"
	"testing"
)

func TestCredentialsThatAreNotLoginTokensPassUntouched(t *testing.T) {
	inEveryMode(t, func(t *testing.T, s *site) {
		const signature = `X-Matrix origin=remote.example,key="ed25519:1",sig="c2ln"`
		for _, r := range []request{
			{Method: http.MethodPut, Target: "/_matrix/federation/v1/send/a%2Fb/?v=1;w=%zz&v=%7e", Header: http.Header{"Authorization": {signature, signature + "2"}}, Body: `{ "pdus": [] }`},
			{Method: http.MethodGet, Target: "/_matrix/key/v2/server/ed25519%3A1?"},
			{Method: http.MethodGet, Target: "/_matrix/identity/v2/account", Header: http.Header{"Authorization": {"Bearer identity_token"}}},
			{Method: http.MethodPost, Target: "/_matrix/identity/api/v1/bind?access_token=identity_token", Header: contentType(formType), Body: "sid=1"},
		} {
			seen := s.seenUpstream(t, r)
			body, _ := r.Body.(string)
			expectEqual(t, "the target", seen.Target, r.Target)
			expectEqual(t, "the body", seen.Body, body)
			for name, values := range r.Header {
				expectEqual(t, name, fmt.Sprint(seen.Header[name]), fmt.Sprint(values))
			}
		}

		phone := s.login(t, alice, "PHONE")
		openID := s.Post(t, "r0/user/"+alice+"/openid/request_token", phone.Token, "{}").Session(t)
		expectEqual(t, "the OpenID token's device", openID.DeviceID, "")
		expectEqual(t, "its subject", s.Get(t, "/_matrix/federation/v1/openid/userinfo", openID.Token).Text("sub"), alice)
		s.ExpectRefused(t, openID.Token)

		s.Get(t, "unstable/pushers/remove?app_id=m.email", s.homeserver.UnsubscribeToken(alice)).Expect(t, http.StatusOK)
		s.expectDevices(t, phone.Token, "PHONE")
	})
}

func TestFederationSignatureExemptsNoClientRequest(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		signed := request{Target: "r0/sync", Token: s.revokedToken(t), Header: http.Header{"Authorization": {"X-Matrix origin=remote.example"}}}
		s.expectNothingForwarded(t, func() { expectNoToken(t, s.Do(t, signed)) })
	})
}

// A proxy between the gate and the homeserver may clean the path, and Dendrite's router does.
func TestDotSegmentsDoNotBorrowAnExemptPrefix(t *testing.T) {
	onLegacy(t, func(t *testing.T, s *site) {
		revoked := s.revokedToken(t)
		for _, target := range []string{
			"/_matrix/federation/../client/r0/sync", "/_matrix/identity/%2e%2e/client/r0/sync", "r0/pushers/remove/../../sync",
			"//_matrix/client/r0/sync", "r0/login/../sync",
		} {
			for _, seen := range s.forwarded(func() { s.Get(t, target, revoked) }) {
				expectEqual(t, "the revoked token passing in "+target, seen.Presented == revoked, false)
			}
		}
	})
}
