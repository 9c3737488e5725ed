package faults_test

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"devicegate/e2e/harness"
	"devicegate/e2e/standin"
	"devicegate/internal/redistest"
)

func TestNoTokenOrPasswordIsLeftInLogsMetricsErrorsOrFiles(t *testing.T) {
	t.Parallel()
	t.Run("embedded", func(t *testing.T) {
		t.Parallel()
		store := harness.Embedded(t)
		s := newSearch(t, store)
		s.exercise()
		s.expectNoLeak(store["DATA_DIR"])
	})
	t.Run("redis", func(t *testing.T) {
		t.Parallel()
		// The append-only file has every write, even those deleted since.
		redis := redistest.Standalone(t, redistest.Options{ACL: true, Args: []string{"--rdbcompression", "no"}})
		server := redis.Servers[0]
		s := newSearch(t, storeOn(redis))
		s.exercise()
		server.Do("SAVE")
		server.Kill()
		s.send(http.StatusServiceUnavailable, useRequest(s.owner.Token))
		s.send(http.StatusServiceUnavailable, harness.LoginRequest(s.owner.UserID, password, ""))
		s.expectNoLeak(server.Dir)
	})
}

// search gathers the secrets that a run used and the texts that must not hold them.
type search struct {
	*fleet
	t       *testing.T
	gate    *harness.Gate
	owner   harness.Session
	secrets []string
	texts   map[string]string
}

func newSearch(t *testing.T, store harness.Settings) *search {
	t.Helper()
	f := newFleet(t, 1, store, harness.Settings{"LOG_LEVEL": "debug", "ACCESS_LOG": "true", "ADMIN_TOKEN": adminToken})
	return &search{fleet: f, t: t, gate: f.gates[0], owner: f.keepers[0], texts: map[string]string{}, secrets: []string{
		password, adminToken, harness.SealKey, redistest.Password, standin.AppserviceToken, f.keepers[0].RefreshToken,
	}}
}

func (s *search) secret(text string) string {
	s.secrets = append(s.secrets, text)
	return text
}

func (s *search) send(status int, request harness.Request) harness.Response {
	s.t.Helper()
	response := s.gate.Do(s.t, request).Expect(s.t, status)
	if status >= http.StatusBadRequest {
		s.texts[fmt.Sprintf("error %d, from %.30s", len(s.texts), request.Target)] = fmt.Sprint(response.Header, response.Body)
	}
	s.secrets = append(s.secrets, response.Text("access_token"), response.Text("refresh_token"))
	s.noteIssuedTokens()
	return response
}

func (s *search) post(status int, target, token string, body any) harness.Response {
	s.t.Helper()
	return s.send(status, harness.Request{Method: http.MethodPost, Target: target, Token: token, Body: body})
}

// noteIssuedTokens also finds those that no client saw, such as a password check's.
func (s *search) noteIssuedTokens() {
	for _, row := range s.homeserver.AccessTokens() {
		s.secret(row.Token)
	}
}

func (s *search) expectNoLeak(storeDir string) {
	t := s.t
	t.Helper()
	s.texts["the metrics"] = s.gate.Ops.Get(t, "/metrics", "").Expect(t, http.StatusOK).Body
	s.texts["/readyz"] = s.gate.Ops.Get(t, "/readyz", "").Body
	s.texts["doctor"] = fmt.Sprint(s.gate.Run(t, nil, "doctor"))
	s.gate.Stop(t)
	s.texts["the log"], s.texts["the store"] = s.gate.Output(), readAllFiles(t, storeDir)

	for _, place := range []string{"the log", "the store"} {
		if !strings.Contains(s.texts[place], s.owner.UserID) {
			t.Errorf("%s does not even show a user ID, so searching it proves nothing", place)
		}
	}
	slices.Sort(s.secrets)
	for _, secret := range slices.Compact(s.secrets) {
		for place, text := range s.texts {
			if secret != "" && slices.ContainsFunc(spellings(secret), func(spelling string) bool { return strings.Contains(text, spelling) }) {
				t.Errorf("%s holds %s", place, secret)
			}
		}
	}
}

// spellings go by a secret's end, because a macaroon's start is public.
func spellings(secret string) []string {
	end := secret[max(0, len(secret)-24):]
	found := []string{end, url.QueryEscape(end), hex.EncodeToString([]byte(end))}
	for skip := range 3 { // Base64 differs with the alignment.
		aligned := []byte(end[skip:])
		found = append(found, base64.StdEncoding.EncodeToString(aligned[:len(aligned)/3*3]))
	}
	return found
}

func readAllFiles(t *testing.T, dir string) string {
	t.Helper()
	var all strings.Builder
	must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(path)
		all.Write(content)
		return err
	}))
	return all.String()
}
