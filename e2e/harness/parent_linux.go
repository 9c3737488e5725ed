package harness

import "syscall"

// DieWithParent ends a child even when the test binary times out and runs no cleanup.
func DieWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
