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
	tlsHandshakeRecord = 22
	firstByteTimeout   = 10 * time.Second
)

// sniffer takes TLS and plain connections on one port, telling them apart by the
// first byte. Someone who types the address without https:// can then be redirected.
type sniffer struct {
	net.Listener
	config   *tls.Config
	accepted chan accepted
	ctx      context.Context
	cancel   context.CancelFunc
	workers  sync.WaitGroup
}

type accepted struct {
	conn net.Conn
	err  error
}

func newSniffer(inner net.Listener, config *tls.Config) *sniffer {
	s := &sniffer{Listener: inner, config: config, accepted: make(chan accepted)}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.workers.Go(func() {
		for s.ctx.Err() == nil {
			if conn, err := inner.Accept(); err != nil {
				s.offer(accepted{err: err}) // the HTTP server backs off, or gives up
			} else {
				s.workers.Go(func() { s.sniff(conn) })
			}
		}
	})
	return s
}

func (s *sniffer) offer(a accepted) bool {
	select {
	case s.accepted <- a:
		return true
	case <-s.ctx.Done():
		return false
	}
}

// sniff has a goroutine of its own, so that a silent connection holds up no other.
func (s *sniffer) sniff(raw net.Conn) {
	ctx, cancel := context.WithTimeout(s.ctx, firstByteTimeout)
	defer cancel()
	keep := context.AfterFunc(ctx, func() { _ = raw.Close() })
	first := make([]byte, 1)
	_, err := io.ReadFull(raw, first)
	var conn net.Conn = &fastpath.Replayed{Conn: raw, Ahead: first}
	if first[0] == tlsHandshakeRecord {
		conn = fastpath.TLS(conn, s.config)
	}
	if !keep() || err != nil || !s.offer(accepted{conn: conn}) {
		_ = raw.Close()
	}
}

func (s *sniffer) Accept() (net.Conn, error) {
	select {
	case a := <-s.accepted:
		return a.conn, a.err
	case <-s.ctx.Done():
		return nil, net.ErrClosed
	}
}

func (s *sniffer) Close() error {
	s.cancel()
	err := s.Listener.Close()
	s.workers.Wait()
	return err
}
