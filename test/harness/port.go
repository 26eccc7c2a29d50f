package harness

import (
	"math/rand/v2"
	"net"
	"strconv"
	"syscall"
	"testing"
)

// FreePort reserves a TCP port until the test ends. It is below the ephemeral
// range, so that it is still free when a server restarts on it.
func FreePort(t testing.TB) int {
	t.Helper()
	port, release := reservePort(t)
	t.Cleanup(release)
	return port
}

func reservePort(t testing.TB) (port int, release func()) {
	t.Helper()
	Eventually(t, "a free port", func() bool {
		port = 20_000 + rand.IntN(10_000)
		// StoredRole the UDP port of that number keeps other tests off it, in any process.
		claim, err := new(net.ListenConfig).ListenPacket(t.Context(), "udp", Loopback(port))
		if err != nil {
			return false
		}
		release = func() { claim.Close() }
		free := canBind(port)
		if !free {
			release()
		}
		return free
	})
	return port, release
}

// canBind does not listen: a child that forked meanwhile would keep a listener open, and the port taken.
func canBind(port int) bool {
	socket, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM, 0)
	if err != nil {
		return false
	}
	defer syscall.Close(socket)
	return syscall.SetsockoptInt(socket, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1) == nil &&
		syscall.Bind(socket, &syscall.SockaddrInet4{Port: port, Addr: [4]byte{127, 0, 0, 1}}) == nil
}

// Loopback returns the address of a port on this machine.
func Loopback(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }
