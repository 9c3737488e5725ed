package blackbox

import (
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"devicegate/e2e/harness"
	"devicegate/e2e/standin"
)

func TestGibibyteStreamsBothWaysInUnder64MiB(t *testing.T) {
	const size, memoryLimit = 1 << 30, 64 << 20
	t.Parallel()
	digest := sha256.New()
	if _, err := io.Copy(digest, standin.Generated(size)); err != nil {
		t.Fatal(err)
	}
	harness.EachStore(t, func(t *testing.T, store settings) {
		homeserver := harness.Homeserver(t, standin.Options{})
		gate := harness.StartBinary(t, harness.PlainBinary(t), store, harness.Upstream(homeserver.URL()))
		token := gate.Register(t, "alice", "pw", "").Token

		// What is downloaded is uploaded as it arrives, labelled as curl labels a file.
		download, err := gate.Open(t.Context(), request{Target: standin.GeneratedPath(size), Token: token})
		if err != nil {
			t.Fatal(err)
		}
		defer download.Body.Close()
		upload, err := gate.Try(t.Context(), request{
			Method: http.MethodPost, Target: "/_matrix/media/r0/upload", Token: token, Header: contentType(formType), Body: download.Body,
		})
		if err != nil {
			t.Fatal(err)
		}

		stored := homeserver.Uploaded(upload.Expect(t, http.StatusOK).Text("content_uri"))
		expectEqual(t, "the size", stored.Size, size)
		expectEqual(t, "the digest", stored.SHA256, [sha256.Size]byte(digest.Sum(nil)))
		peak := peakMemory(t, gate.PID())
		t.Logf("peak resident memory: %d MiB", peak>>20)
		if peak >= memoryLimit {
			t.Errorf("that is not under %d MiB", memoryLimit>>20)
		}
	})
}

func peakMemory(t *testing.T, pid int) (bytes int) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		t.Fatalf("measuring memory needs Linux: %v", err)
	}
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kibibytes int
	if _, err := fmt.Sscan(rest, &kibibytes); err != nil {
		t.Fatalf("no VmHWM in the process's status: %v", err)
	}
	return kibibytes << 10
}

func TestPollOf65SecondsIsNotCutShort(t *testing.T) {
	// The polls start before the parallel tests do, so that their wait is shared.
	const wait = 65 * time.Second
	began := time.Now()
	var polls []*pending
	for _, store := range []settings{harness.Embedded(t), harness.Redis(t)} {
		s := newSite(t, standin.Options{}, store)
		target := fmt.Sprint("r0/sync?since=s0&timeout=", wait.Milliseconds())
		polls = append(polls, s.begin(t.Context(), request{Target: target, Token: s.login(t, alice, "PHONE").Token}))
	}
	t.Parallel()

	for _, poll := range polls {
		expectEqual(t, "next_batch", poll.await(t, 2*wait).Expect(t, http.StatusOK).Text("next_batch"), "s0")
		if waited := time.Since(began); waited < wait {
			t.Errorf("the poll ended after %v", waited)
		}
	}
}
