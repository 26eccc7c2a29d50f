//go:build !linux

package localpg

import "syscall"

// dieWithParent needs Linux; elsewhere only Stop ends the server.
func dieWithParent(*syscall.SysProcAttr) {}
