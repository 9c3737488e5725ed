package operate_test

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"

	"devicegate/e2e/harness"
	"devicegate/e2e/standin"
)

// tokenTable is the homeserver's access_tokens table as CSV.
func tokenTable(hs *standin.Server) string {
	table := "id,user_id,device_id,token,last_used\n"
	for _, row := range hs.AccessTokens() {
		table += fmt.Sprintf("%d,%s,%s,%s,\n", row.ID, row.UserID, row.DeviceID, row.Token)
	}
	return table
}

func madeUpTable(user string, rows int) string {
	var table strings.Builder
	table.WriteString("user_id,token\n")
	for i := range rows {
		fmt.Fprintf(&table, "%s,made-up-token-%d\n", user, i)
	}
	return table.String()
}

func (s site) importTable(t *testing.T, table string, flags ...string) harness.Result {
	t.Helper()
	return s.Run(t, strings.NewReader(table), append([]string{"import", "-"}, flags...)...)
}

func TestImportBeforeTheFirstStartLogsNobodyOutInRejectMode(t *testing.T) {
	eachStore(t, func(t *testing.T, store settings) {
		hs := newHomeserver(t)
		imported := []string{hs.IssueToken(alice), hs.IssueToken(alice), hs.IssueToken(bob)}
		expectExit(t, harness.Run(t, store, nil, "import", tempFile(t, tokenTable(hs))), 0, "imported 3 ")

		s := siteBefore(t, hs, store, rejectUnknown)
		s.ExpectLive(t, imported...)
		s.ExpectRefused(t, hs.IssueToken(alice))
		if ids := s.deviceIDs(t, alice); len(ids) != 2 {
			t.Errorf("got the devices %q, want two", ids)
		}
		expectExit(t, s.Run(t, nil, "devices", "revoke", bob, "--all"), 0)
		s.awaitLoggedOut(t, imported[2])
	})
}

func TestImportBesideARunningGateTakesEffectAtOnce(t *testing.T) {
	eachStore(t, func(t *testing.T, store settings) {
		s := newSite(t, store, rejectUnknown)
		token := s.hs.IssueToken(alice)
		s.ExpectRefused(t, token)
		expectExit(t, s.importTable(t, tokenTable(s.hs), "--dry-run"), 0, "would import 1 ")
		s.ExpectRefused(t, token)
		s.expectDevices(t, alice)
		expectExit(t, s.importTable(t, tokenTable(s.hs)), 0, "imported 1 ")
		s.ExpectLive(t, token)
	})
}

func TestRepeatedImportChangesNothingAndRevivesNothing(t *testing.T) {
	eachStore(t, func(t *testing.T, store settings) {
		s := newSite(t, store, rejectUnknown)
		refuseLogouts(s.hs)
		replaced, phone, kept, revoked := s.login(t, alice, "PHONE"), s.login(t, alice, "PHONE"), s.hs.IssueToken(alice), s.hs.IssueToken(bob)
		table := tokenTable(s.hs)
		expectExit(t, s.importTable(t, table+strings.SplitN(table, "\n", 2)[1]), 0, "imported 2 ")
		expectExit(t, s.Run(t, nil, "devices", "revoke", bob, "--all"), 0)
		ids := s.deviceIDs(t, alice)

		expectExit(t, s.importTable(t, table), 0, "imported 0 ", "2 were known", "2 are revoked")
		s.Stop(t)
		expectExit(t, s.importTable(t, table), 0, "imported 0 ", "2 were known", "2 are revoked")
		s.Restart(t)
		s.expectDevices(t, alice, ids...)
		s.expectDevices(t, bob)
		s.ExpectRefused(t, replaced.Token, revoked)
		s.ExpectLive(t, phone.Token, kept)
	})
}

func TestImportKeepsDeviceIDsAndDisplacesNoLiveToken(t *testing.T) {
	eachStore(t, func(t *testing.T, store settings) {
		s := newSite(t, store, rejectUnknown)
		phone, laptop, older := s.login(t, alice, "PHONE"), s.hs.IssueToken(alice), s.hs.IssueToken(alice)
		expectExit(t, s.importTable(t, fmt.Sprintf("user_id,device_id,token\n%[1]s,a/b c,%s\n%[1]s,PHONE,%[3]s\n", alice, laptop, older)), 0)
		for token, want := range map[string]string{laptop: "a/b c", phone.Token: "PHONE"} {
			if id := s.Get(t, "r0/account/whoami", token).Expect(t, 200).Text("device_id"); id != want {
				t.Errorf("got the device %q, want %q", id, want)
			}
		}
	})
}

func TestImportReadsWhatPowerShellSavesOfPsql(t *testing.T) {
	t.Parallel()
	s := newSite(t, harness.Embedded(t), rejectUnknown)
	token := s.hs.IssueToken(alice)
	var saved []byte
	for _, unit := range utf16.Encode([]rune(fmt.Sprintf("\ufeffTokens\r\n Token | USER_ID\r\n-------+--------\r\n %s | %s\r\n(1 row)\r\n\r\n", token, alice))) {
		saved = append(saved, byte(unit), byte(unit>>8))
	}
	expectExit(t, s.importTable(t, string(saved)), 0, "imported 1 ")
	s.ExpectLive(t, token)
}

func TestImportNamesBadRowsWithoutTheirTokensAndTakesTheRest(t *testing.T) {
	eachStore(t, func(t *testing.T, store settings) {
		s := newSite(t, store, rejectUnknown)
		good, swapped, cut := s.hs.IssueToken(alice), s.hs.IssueToken(alice), s.hs.IssueToken(alice)[:150]
		table := "user_id,token\n" + swapped + "," + alice + "\n\n" + alice + "," + cut + "\n" + alice + "," + good + "\n"
		for _, flags := range [][]string{{"--dry-run"}, nil} {
			result := expectExit(t, s.importTable(t, table, flags...), 1, "line 2: user_id", "line 4: the token is cut short")
			expectHidden(t, result, good, swapped, cut)
			if strings.Contains(result.Stdout, "line 2") {
				t.Errorf("bad rows belong on stderr:\n%s", result.Stdout)
			}
		}
		s.ExpectLive(t, good)
		s.ExpectRefused(t, swapped)
	})
}

func TestImportOfAnUnusableFileSaysWhy(t *testing.T) {
	t.Parallel()
	store, absent := harness.Embedded(t), filepath.Join(t.TempDir(), "absent.csv")
	expectExit(t, harness.Run(t, store, nil, "import", absent), 1, absent)
	expectExit(t, harness.Run(t, store, strings.NewReader("user_id,secret\n"), "import", "-"), 1, "no token")
}

func TestImportIntoAHeldFileNeedsTheAdminToken(t *testing.T) {
	t.Parallel()
	s := newSite(t, harness.Embedded(t), settings{"ADMIN_TOKEN": ""})
	expectExit(t, s.importTable(t, madeUpTable(alice, 1)), 1, "ADMIN_TOKEN")
}

func TestImportNeverGoesToAGateWithAnotherStore(t *testing.T) {
	t.Parallel()
	s := newSite(t, harness.Embedded(t))
	other := with(harness.Embedded(t), settings{"OPS_ADDR": s.opsAddr(), "ADMIN_TOKEN": adminToken})
	s.hs.IssueToken(alice)
	expectExit(t, harness.Run(t, other, strings.NewReader(tokenTable(s.hs)), "import", "-"), 0, "imported 1 ")
	s.expectDevices(t, alice)
}

func TestLongImportShowsProgressAndLosesNoRowEvenToTheCap(t *testing.T) {
	eachStore(t, func(t *testing.T, store settings) {
		const rows = 4321
		s := newSite(t, store, settings{"MAX_DEVICES_PER_USER": "5"})
		expectExit(t, s.importTable(t, madeUpTable(alice, rows)), 0, "rows so far")
		if got := len(entries(s.export(t))); got != rows {
			t.Errorf("got %d devices, want %d", got, rows)
		}
	})
}
