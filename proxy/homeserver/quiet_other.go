//go:build !unix

package homeserver

// isQuiet cannot tell here, so no connection is used twice.
func (c *connection) isQuiet() bool { return false }
