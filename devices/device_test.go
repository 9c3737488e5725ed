package devices

import (
	"regexp"
	"strings"
	"testing"
)

func TestGeneratedIDsAreTenCapitalLetters(t *testing.T) {
	form, seen := regexp.MustCompile(`^[A-Z]{10}$`), map[string]bool{}
	for range 1000 {
		id := generateID()
		if !form.MatchString(id) || seen[id] {
			t.Fatalf("got %q", id)
		}
		seen[id] = true
	}
}

func TestANameIsCutBetweenCharacters(t *testing.T) {
	full := strings.Repeat("📱", MaxNameLength)
	for name, want := range map[string]string{"": "", full: full, full + "é": full} {
		if got := CutName(name); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

// Stored records are found by their shard, so these must never change.
func TestShardsAreFixed(t *testing.T) {
	if got := ShardOf("abc"); got != 0xba {
		t.Errorf("got %#x, want the first byte of the SHA-256 digest, 0xba", got)
	}
}
