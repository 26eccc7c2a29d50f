package replication

import (
	"crypto/tls"
	"net"
	"syscall"
	"time"
)

// doze sleeps while small messages gather on the socket. Go's poller wakes for
// each arriving packet even when nobody reads, unless the low-water mark is raised.
func doze(conn net.Conn, span time.Duration) {
	setLowWaterMark(conn, 16<<10)
	time.Sleep(span)
	setLowWaterMark(conn, 1)
}

// setLowWaterMark is only an economy, so a socket that refuses it is no error.
func setLowWaterMark(conn net.Conn, bytes int) {
	if secured, ok := conn.(*tls.Conn); ok {
		conn = secured.NetConn()
	}
	if tcp, ok := conn.(*net.TCPConn); ok {
		if raw, err := tcp.SyscallConn(); err == nil {
			_ = raw.Control(func(fd uintptr) { _ = syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_RCVLOWAT, bytes) })
		}
	}
}
