package server

import (
	"context"
	"crypto/tls"
	"io"
	"net"
	"sync"
	"time"

	"github.com/panotile/panotile/edge/internal/network/fastpath"
)

const (
	// tlsHandshakeRecord is the content type of a handshake record (RFC 8446, section 5.1), and so the first byte that
	// a TLS client sends. No HTTP request starts with it.
	tlsHandshakeRecord = 22
	// firstByteTimeout is how long a new connection may stay silent before it is closed.
	firstByteTimeout = 10 * time.Second
)

// tlsSniffer is a listener that accepts TLS and plain connections on one port, and tells them apart by their first
// byte. Someone who types the edge's address without https:// can then be redirected.
type tlsSniffer struct {
	net.Listener
	config  *tls.Config
	results chan acceptResult // what Accept returns
	ctx     context.Context   // ends with Close
	cancel  context.CancelFunc
	workers sync.WaitGroup
}

// acceptResult is a connection whose protocol is known, or an error of the wrapped listener.
type acceptResult struct {
	conn net.Conn
	err  error
}

// newTLSSniffer takes over a listener, and starts accepting its connections.
func newTLSSniffer(listener net.Listener, config *tls.Config) *tlsSniffer {
	s := &tlsSniffer{Listener: listener, config: config, results: make(chan acceptResult)}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.workers.Go(s.acceptLoop)
	return s
}

// acceptLoop accepts from the wrapped listener until Close. Each connection is sniffed in a goroutine of its own, so
// that a silent one holds up no other.
func (s *tlsSniffer) acceptLoop() {
	for s.ctx.Err() == nil {
		conn, err := s.Listener.Accept()
		if err != nil {
			s.deliver(acceptResult{err: err}) // the HTTP server backs off, or gives up
			continue
		}
		s.workers.Go(func() { s.sniff(conn) })
	}
}

// sniff reads a connection's first byte, and delivers the connection to Accept with that byte put back, wrapped in TLS
// if it starts a handshake. It closes a connection that it cannot deliver.
func (s *tlsSniffer) sniff(raw net.Conn) {
	// Closing the connection ends the read, at the timeout or when the listener closes.
	ctx, cancel := context.WithTimeout(s.ctx, firstByteTimeout)
	defer cancel()
	cancelClose := context.AfterFunc(ctx, func() { _ = raw.Close() })

	firstByte := make([]byte, 1)
	_, err := io.ReadFull(raw, firstByte)
	stillOpen := cancelClose()
	if err != nil || !stillOpen {
		_ = raw.Close()
		return
	}

	var conn net.Conn = &fastpath.ReplayConn{Conn: raw, ReadAhead: firstByte}
	if firstByte[0] == tlsHandshakeRecord {
		conn = fastpath.TLS(conn, s.config)
	}
	delivered := s.deliver(acceptResult{conn: conn})
	if !delivered {
		_ = raw.Close()
	}
}

// deliver waits for Accept to take a result. It reports false if the listener closes first.
func (s *tlsSniffer) deliver(result acceptResult) bool {
	select {
	case s.results <- result:
		return true
	case <-s.ctx.Done():
		return false
	}
}

// Accept returns the next connection that has sent its first byte.
func (s *tlsSniffer) Accept() (net.Conn, error) {
	select {
	case result := <-s.results:
		return result.conn, result.err
	case <-s.ctx.Done():
		return nil, net.ErrClosed
	}
}

// Close closes the wrapped listener and the connections that Accept has not returned, and waits for the goroutines.
func (s *tlsSniffer) Close() error {
	s.cancel()
	err := s.Listener.Close()
	s.workers.Wait()
	return err
}
