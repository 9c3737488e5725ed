package main

import "syscall"

// ownGroup ends a child if we are killed. SIGTERM lets nginx end its workers.
func ownGroup() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGTERM}
}
