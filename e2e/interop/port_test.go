//go:build interop

package interop

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// listeningPort returns the loopback port that a process listens on, or 0. Dendrite does not say
// which it got for port 0, and one picked for it beforehand can be taken by another server.
func listeningPort(pid int) (port int) {
	descriptors, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid))
	held := map[string]bool{}
	for _, descriptor := range descriptors {
		target, _ := os.Readlink(descriptor)
		held[target] = true
	}
	const localAddress, state, inode, listening = 1, 3, 9, "0A"
	sockets, _ := os.ReadFile(fmt.Sprintf("/proc/%d/net/tcp", pid))
	for line := range strings.Lines(string(sockets)) {
		if row := strings.Fields(line); row[state] == listening && held["socket:["+row[inode]+"]"] {
			_, _ = fmt.Sscanf(row[localAddress], "0100007F:%X", &port)
		}
	}
	return port
}
