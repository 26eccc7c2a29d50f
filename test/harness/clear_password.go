package harness

import (
	"bytes"
	"crypto/tls"
	"encoding/binary"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
)

// ClearPasswordGate stands before a MySQL site and asks each client for mysql_clear_password, as RDS does
// for an IAM login. The servers that tests run have no such plugin. A client that sends the
// site's password is joined to a real session of the administrator's.
type ClearPasswordGate struct {
	Address string
	// Passwords counts those that clients have sent.
	Passwords atomic.Int32

	site *Site
	tls  *tls.Config
}

// The protocol's bits and marks that the gate uses.
const (
	capabilitySSL    = 1 << 11
	loginHeaderSize  = 32 // all of a request for TLS
	packetOK         = 0x00
	packetAuthSwitch = 0xfe
)

// ClearPasswordGate listens until the test ends. Without a certificate it offers no TLS.
func (s *Site) ClearPasswordGate(certificates ...tls.Certificate) *ClearPasswordGate {
	s.T.Helper()
	listener, err := new(net.ListenConfig).Listen(s.T.Context(), "tcp", Loopback(0))
	Must(s.T, err)
	g := &ClearPasswordGate{Address: listener.Addr().String(), site: s, tls: &tls.Config{Certificates: certificates}}
	var running sync.WaitGroup
	running.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			running.Go(func() { _ = g.serve(client) }) // the client reports a failure
		}
	})
	s.T.Cleanup(func() {
		listener.Close()
		running.Wait()
	})
	return g
}

func (g *ClearPasswordGate) serve(client net.Conn) error {
	defer client.Close()
	server, err := new(net.Dialer).DialContext(g.site.T.Context(), "unix", g.site.Server.Socket())
	if err != nil {
		return err
	}
	defer server.Close()
	greeting, _, err := readPacket(server)
	if err != nil {
		return err
	}
	// After the version come its terminator, the thread's id, the scramble's start and a filler.
	setSSL(greeting[bytes.IndexByte(greeting, 0)+14:], len(g.tls.Certificates) > 0)
	if err := writePacket(client, 0, greeting); err != nil {
		return err
	}
	login, sequence, err := readPacket(client)
	if err == nil && len(login) == loginHeaderSize {
		client = tls.Server(client, g.tls)
		login, sequence, err = readPacket(client)
	}
	if err != nil {
		return err
	}
	if err := writePacket(client, sequence+1, append([]byte{packetAuthSwitch}, "mysql_clear_password\x00"...)); err != nil {
		return err
	}
	password, sequence, err := readPacket(client)
	if err != nil {
		return err
	}
	g.Passwords.Add(1)
	if string(password) != Password+"\x00" {
		return writePacket(client, sequence+1, []byte("\xff\x15\x04#28000Access denied"))
	}
	answer, err := g.logIn(server, login[:loginHeaderSize])
	if err != nil {
		return err
	}
	if err := writePacket(client, sequence+1, answer); err != nil || answer[0] != packetOK {
		return err
	}
	var relaying sync.WaitGroup
	relaying.Go(func() {
		_, _ = io.Copy(server, client)
		server.Close()
	})
	_, err = io.Copy(client, server)
	client.Close()
	relaying.Wait()
	return err
}

// logIn keeps the client's capabilities, and gives the administrator's name and empty password.
func (g *ClearPasswordGate) logIn(server net.Conn, header []byte) (answer []byte, err error) {
	setSSL(header, false)
	const noPassword, noAttributes = "\x00", "\x00"
	rest := mysqlAdmin + "\x00" + noPassword + g.site.Database + "\x00mysql_native_password\x00" + noAttributes
	if err := writePacket(server, 1, slices.Concat(header, []byte(rest))); err != nil {
		return nil, err
	}
	for {
		answer, sequence, err := readPacket(server)
		if err != nil || answer[0] != packetAuthSwitch {
			return answer, err
		}
		if err := writePacket(server, sequence+1, nil); err != nil {
			return nil, err
		}
	}
}

func setSSL(capabilities []byte, on bool) {
	bits := binary.LittleEndian.Uint16(capabilities) &^ capabilitySSL
	if on {
		bits |= capabilitySSL
	}
	binary.LittleEndian.PutUint16(capabilities, bits)
}

func readPacket(from io.Reader) (payload []byte, sequence byte, err error) {
	var header [4]byte
	if _, err := io.ReadFull(from, header[:]); err != nil {
		return nil, 0, err
	}
	payload = make([]byte, binary.LittleEndian.Uint32(header[:])&0xffffff)
	_, err = io.ReadFull(from, payload)
	return payload, header[3], err
}

func writePacket(to io.Writer, sequence byte, payload []byte) error {
	header := binary.LittleEndian.AppendUint32(nil, uint32(len(payload))|uint32(sequence)<<24)
	_, err := to.Write(append(header, payload...))
	return err
}
