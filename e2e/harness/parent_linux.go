package harness

import "syscall"

// dieWithParent ends a child even when the test binary times out and runs no cleanup.
func dieWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
