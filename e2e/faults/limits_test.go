package faults_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"devicegate/e2e/harness"
)

const mebibyte = 1 << 20

// loginWith is a valid login whose body also has the given JSON value.
func loginWith(user, value string) harness.Request {
	body := fmt.Sprintf(`{"type":"m.login.password","user":%q,"password":%q,"extra":%s}`, user, password, value)
	return harness.Request{Method: http.MethodPost, Target: "r0/login", Body: body}
}

func TestSizeLimitsAdmitWhatFitsAndRefuseWhatDoesNot(t *testing.T) {
	t.Parallel()
	f := newFleet(t, 1, harness.Embedded(t))
	g, owner := f.gates[0], f.keepers[0]

	t.Run("body", func(t *testing.T) {
		ofSize := func(size int) harness.Request {
			overhead := len(loginWith(owner.UserID, `""`).Body.(string))
			return loginWith(owner.UserID, `"`+strings.Repeat("x", size-overhead)+`"`)
		}
		g.Do(t, ofSize(mebibyte)).Expect(t, http.StatusOK)
		over := ofSize(mebibyte + 1)
		g.Do(t, over).Expect(t, http.StatusRequestEntityTooLarge, "M_TOO_LARGE")
		over.Body = io.MultiReader(strings.NewReader(over.Body.(string))) // Hides the length.
		g.Do(t, over).Expect(t, http.StatusRequestEntityTooLarge, "M_TOO_LARGE")
	})
	t.Run("nesting", func(t *testing.T) {
		ofDepth := func(depth int) harness.Request {
			return loginWith(owner.UserID, strings.Repeat("[", depth-1)+strings.Repeat("]", depth-1))
		}
		g.Do(t, ofDepth(100)).Expect(t, http.StatusOK)
		g.Do(t, ofDepth(101)).Expect(t, http.StatusBadRequest)
		g.Do(t, ofDepth(400_000)).Expect(t, http.StatusBadRequest)
		g.Do(t, loginWith(owner.UserID, `"`+strings.Repeat("[", 200)+`"`)).Expect(t, http.StatusOK)
	})
	t.Run("headers", func(t *testing.T) {
		ofSize := func(size int) harness.Request {
			// The gate answers this itself; the homeserver's own limit is lower.
			return harness.Request{Target: "r0/devices", Token: owner.Token, Header: http.Header{"Cookie": {strings.Repeat("x", size)}}}
		}
		g.Do(t, ofSize(63<<10)).Expect(t, http.StatusOK)
		g.Do(t, ofSize(73<<10)).Expect(t, http.StatusRequestHeaderFieldsTooLarge)
	})
	t.Run("bulk delete", func(t *testing.T) {
		last := g.Login(t, owner.UserID, password, "LAST")
		ofCount := func(count int) harness.Object {
			ids := make([]string, count-1, count)
			for i := range ids {
				ids[i] = fmt.Sprint("D", i)
			}
			return harness.Object{"devices": append(ids, last.DeviceID), "auth": harness.PasswordAuth(owner.UserID, password)}
		}
		g.Post(t, "r0/delete_devices", owner.Token, ofCount(25_001)).Expect(t, http.StatusRequestEntityTooLarge, "M_TOO_LARGE")
		g.ExpectLive(t, last.Token)
		g.Post(t, "r0/delete_devices", owner.Token, ofCount(25_000)).Expect(t, http.StatusOK)
		g.ExpectRefused(t, last.Token)
	})
}
