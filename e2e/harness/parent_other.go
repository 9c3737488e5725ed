//go:build !linux

package harness

import "syscall"

// DieWithParent needs Linux. Elsewhere only the test's cleanup ends a child.
func DieWithParent() *syscall.SysProcAttr { return nil }
