package blackbox

import (
	"net/http"
	"testing"

	"devicegate/e2e/harness"
)

func TestRevocationHoldsOnTheOtherReplicaAtOnce(t *testing.T) {
	onTwoReplicas(t, func(t *testing.T, first, second *site) {
		first.failLogouts()
		for range 4 {
			for _, end := range endings(t, first) {
				token := first.login(t, alice, "DOOMED").Token
				second.ExpectLive(t, token)
				end(token)
				second.expectNothingForwarded(t, func() { second.ExpectRefused(t, token) })
			}
		}
	}, rejectUnknown)
}

func TestLoginsRacingAcrossReplicasLeaveOneLiveToken(t *testing.T) {
	onTwoReplicas(t, func(t *testing.T, first, second *site) {
		logins := race(t, 20, loginRequest(alice, "PHONE"), first, second)
		survivor := first.expectOneLive(t, logins)
		expectEqual(t, "the other replica's survivor", second.expectOneLive(t, logins), survivor)
		harness.Eventually(t, "one token is left upstream", func() bool { return len(first.homeserver.AccessTokens()) == 1 })
		second.ExpectLive(t, survivor)
	})
}

func TestReplicasRacingToAdoptATokenMakeOneDevice(t *testing.T) {
	onTwoReplicas(t, func(t *testing.T, first, second *site) { expectAdoptedOnce(t, first, second) })
}

func TestSeveralStepExchangesMayChangeReplica(t *testing.T) {
	onTwoReplicas(t, func(t *testing.T, first, second *site) {
		auth := first.beginRegistration(t, newcomer("carol").With(object{"device_id": "PHONE"}))
		carol := second.Post(t, "r0/register", "", object{"auth": auth}).Session(t)
		first.expectOnDevice(t, carol, "PHONE")

		token := first.tokenRefresh(t, carol.RefreshToken).Session(t).Token
		session := expectChallenge(t, second.Delete(t, "r0/devices/PHONE", token, nil))
		first.Delete(t, "r0/devices/PHONE", token, answering(session, credentials(carol.UserID))).Expect(t, http.StatusOK)
		second.ExpectRefused(t, token)
	}, rejectUnknown)
}

func TestReplicaFinishesTheLogoutsOfOneThatDied(t *testing.T) {
	onTwoReplicas(t, func(t *testing.T, first, second *site) {
		token := first.revokedToken(t)
		first.Kill()
		second.homeserver.Wrap(nil)
		second.awaitLoggedOutUpstream(t, token)
	})
}

func TestKeyPrefixesSeparateDeploymentsOnOneRedis(t *testing.T) {
	onTwoReplicas(t, func(t *testing.T, first, second *site) {
		second.Restart(t, settings{"REDIS_KEY_PREFIX": "other"})
		ours, theirs := first.login(t, alice, "PHONE"), second.login(t, alice, "PHONE")
		first.ExpectLive(t, ours.Token)
		first.ExpectRefused(t, theirs.Token)
	}, rejectUnknown)
}
