package operate_test

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"devicegate/e2e/harness"
)

// damagedCopies returns what each error should mention, by damaged backup.
func damagedCopies(backup string) map[string]string {
	lines := strings.SplitAfter(strings.TrimSpace(backup), "\n")
	without := func(i int) string { return strings.Join(slices.Delete(slices.Clone(lines), i, i+1), "") }
	altered := []byte(backup)
	at := regexp.MustCompile(`"token":"`).FindIndex(altered)[1]
	altered[at] = map[bool]byte{true: 'b', false: 'a'}[altered[at] == 'a']
	return map[string]string{
		"":                       "not a devicegate backup",
		madeUpTable(alice, 1):    "not a devicegate backup",
		backup[:len(backup)*2/3]: "cut short",
		without(len(lines) - 1):  "cut short",
		without(len(lines) - 2):  "incomplete",
		backup + backup:          "line",
		string(altered):          "damaged",
		strings.Replace(backup, `"version":1`, `"version":2`, 1): "newer",
	}
}

func TestDamagedBackupIsRefusedBeforeAnythingIsWritten(t *testing.T) {
	eachStore(t, func(t *testing.T, store settings) {
		backup := readFile(t, format1+"/"+backupFixture)
		s := newSite(t, store)
		for damaged, mention := range damagedCopies(backup) {
			expectExit(t, s.Run(t, nil, "restore", tempFile(t, damaged)), 1, mention)
		}
		if written := entries(s.export(t)); len(written) > 0 {
			t.Errorf("the store holds %q", written)
		}
	})
}

func TestBackupCutShortOnStandardInputIsReported(t *testing.T) {
	eachStore(t, func(t *testing.T, store settings) {
		backup := readFile(t, format1+"/"+backupFixture)
		s := newSite(t, store)
		expectExit(t, s.Run(t, strings.NewReader(backup[:len(backup)*2/3]), "restore", "-"), 1, "cut short")
	})
}

func TestBackupSurvivesWindowsLineEndsAndAByteOrderMark(t *testing.T) {
	t.Parallel()
	backup, store := readFile(t, format1+"/"+backupFixture), with(harness.Embedded(t), settings{"SEAL_KEY": readHistory(t, format1, backupFixture).SealKey})
	expectExit(t, restore(t, store, "\ufeff"+strings.ReplaceAll(backup, "\n", "\r\n")), 0)
	if got := export(t, store); !slices.Equal(entries(got), entries(backup)) {
		t.Errorf("got:\n%s", got)
	}
}
