//go:build chaos

package faults_test

import (
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"devicegate/e2e/harness"
)

func TestAClientThatStallsIsDropped(t *testing.T) {
	t.Parallel()
	f := newFleet(t, 1, harness.Embedded(t))
	g := f.gates[0]
	const start = "POST /_matrix/client/r0/login HTTP/1.1\r\nHost: localhost\r\n"
	began := time.Now()
	inHeaders := stallAfter(t, g, start)
	inBody := stallAfter(t, g, start+"Content-Length: 100\r\n\r\n{")
	g.ExpectLive(t, f.keepers[0].Token)

	expectDropped := func(connection net.Conn, limit time.Duration, farewell string) {
		t.Helper()
		must(t, connection.SetReadDeadline(began.Add(limit+15*time.Second)))
		reply, err := io.ReadAll(connection)
		if after := time.Since(began); err != nil || after < limit {
			t.Errorf("after %v: %v; want the connection closed after %v", after, err, limit)
		}
		if !strings.HasPrefix(string(reply), farewell) {
			t.Errorf("got %q, want %q", reply, farewell)
		}
	}
	expectDropped(inHeaders, 10*time.Second, "")
	expectDropped(inBody, 30*time.Second, "HTTP/1.1 408")
}

func stallAfter(t *testing.T, g *harness.Gate, text string) net.Conn {
	t.Helper()
	connection, err := net.Dial("tcp", strings.TrimPrefix(g.URL, "http://"))
	must(t, err)
	t.Cleanup(func() { connection.Close() })
	_, err = io.WriteString(connection, text)
	must(t, err)
	return connection
}
