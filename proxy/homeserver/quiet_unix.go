//go:build unix

package homeserver

import (
	"errors"
	"syscall"
)

// isQuiet reports whether an idle connection is open and has nothing to read.
// Bytes that nobody asked for would be taken for the next user's reply.
func (c *connection) isQuiet() (quiet bool) {
	raw, err := c.socket.(syscall.Conn).SyscallConn()
	if err != nil {
		return false
	}
	err = raw.Control(func(fd uintptr) {
		var one [1]byte
		_, err := syscall.Read(int(fd), one[:]) // the socket does not block
		quiet = errors.Is(err, syscall.EAGAIN)
	})
	return quiet && err == nil
}
