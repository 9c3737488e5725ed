package redistest

import "syscall"

// dieWithParent covers a test binary that times out or is killed, when no
// clean-up runs.
func dieWithParent() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
}
