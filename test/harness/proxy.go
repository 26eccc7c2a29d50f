package harness

import (
	"bytes"
	"net"
	"sync"
	"sync/atomic"
)

// Proxy sits between cdcwatch and the server, on loopback.
type Proxy struct {
	mu    sync.Mutex
	links []*link
	sent  bytes.Buffer // by clients
	// fatal is the texts after which a connection is cut, and cuts counts the times.
	fatal      []string
	cuts       int
	listener   net.Listener
	isRefusing bool
}

type link struct {
	client, server net.Conn
	halfOpen       atomic.Bool
	// matched counts the fatal texts that its client has sent.
	matched int
}

// Proxy routes the site's later commands through a new proxy.
func (s *Site) Proxy() *Proxy {
	s.T.Helper()
	listener, err := new(net.ListenConfig).Listen(s.T.Context(), "tcp", Loopback(0))
	Must(s.T, err)
	s.URL = s.URLVia(listener.Addr().String())
	p := &Proxy{listener: listener}
	var accepting, copying sync.WaitGroup
	accepting.Go(func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			server, err := new(net.Dialer).DialContext(s.T.Context(), "tcp", Loopback(s.Server.Port))
			if err != nil {
				client.Close()
				continue
			}
			l := &link{client: client, server: server}
			p.mu.Lock()
			p.links = append(p.links, l)
			p.mu.Unlock()
			copying.Go(func() { p.copy(l, client, server) })
			copying.Go(func() { p.copy(l, server, client) })
		}
	})
	s.T.Cleanup(func() {
		listener.Close()
		accepting.Wait()
		p.Cut()
		copying.Wait()
	})
	return p
}

func (p *Proxy) copy(l *link, from, to net.Conn) {
	chunk := make([]byte, 32<<10)
	for n, err := from.Read(chunk); err == nil; n, err = from.Read(chunk) {
		if l.halfOpen.Load() {
			continue
		}
		if from == l.client {
			p.noteRequest(l, chunk[:n])
		} else if p.losesReply(l) {
			break
		}
		_, _ = to.Write(chunk[:n]) // the other copier sees the failure
	}
	if !l.halfOpen.Load() {
		to.Close()
	}
}

func (p *Proxy) noteRequest(l *link, chunk []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.sent.Write(chunk)
	if l.matched < len(p.fatal) && bytes.Contains(chunk, []byte(p.fatal[l.matched])) {
		l.matched++
	}
}

func (p *Proxy) losesReply(l *link) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.fatal == nil || l.matched < len(p.fatal) {
		return false
	}
	p.fatal = nil
	p.cuts++
	for _, other := range p.links {
		if p.isRefusing {
			other.client.Close()
		}
	}
	return true
}

// CutAtReplyTo closes the next connection whose client sends these texts in turn, just as the server answers the last.
func (p *Proxy) CutAtReplyTo(texts ...string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.fatal = texts
}

// Cuts counts the connections that CutAtReplyTo has closed.
func (p *Proxy) Cuts() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.cuts
}

// HalfOpen makes the present connections swallow everything, even a close. New ones work.
func (p *Proxy) HalfOpen() { p.each(func(l *link) { l.halfOpen.Store(true) }) }

// Cut closes the present connections.
func (p *Proxy) Cut() { p.each(func(l *link) { l.client.Close(); l.server.Close() }) }

// Refuse takes no new connection from now on. A reply that is then lost takes all the present ones with it.
func (p *Proxy) Refuse() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.isRefusing = true
	p.listener.Close()
}

func (p *Proxy) each(do func(*link)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, l := range p.links {
		do(l)
	}
}

// Sent returns all that clients have sent.
func (p *Proxy) Sent() []byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	return bytes.Clone(p.sent.Bytes())
}
