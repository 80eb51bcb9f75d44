// This file lets a connection change owners without losing the bytes that one of them has read ahead.

package fastpath

import (
	"crypto/tls"
	"net"
)

// ReplayConn is a connection with the bytes that were read ahead put back.
type ReplayConn struct {
	net.Conn
	// ReadAhead is what Read returns before it reads from Conn.
	ReadAhead []byte
}

func (r *ReplayConn) Read(p []byte) (int, error) {
	if len(r.ReadAhead) == 0 {
		return r.Conn.Read(p)
	}
	n := copy(p, r.ReadAhead)
	r.ReadAhead = r.ReadAhead[n:]
	return n, nil
}

// NetConn returns the wrapped connection, so that the transport can reach the TCP socket's options.
func (r *ReplayConn) NetConn() net.Conn {
	return r.Conn
}

// tlsReplayConn wraps a TLS connection that has bytes put back. Its ConnectionState method is how net/http knows that
// the connection uses TLS.
type tlsReplayConn struct {
	*ReplayConn
	tlsConn *tls.Conn
}

func (c tlsReplayConn) ConnectionState() tls.ConnectionState {
	return c.tlsConn.ConnectionState()
}

// withTLSState returns a connection in a form from which net/http can get its TLS state, if it has one.
func withTLSState(conn *ReplayConn) net.Conn {
	if tlsConn, ok := conn.Conn.(*tls.Conn); ok {
		return tlsReplayConn{ReplayConn: conn, tlsConn: tlsConn}
	}
	return conn
}

// unread puts bytes back in front of a connection. The connection keeps just one wrapper, however often it moves
// between net/http and the fast path.
func unread(conn net.Conn, readAhead []byte) *ReplayConn {
	if wrapper, ok := conn.(tlsReplayConn); ok {
		conn = wrapper.ReplayConn
	}
	if wrapper, ok := conn.(*ReplayConn); ok {
		return &ReplayConn{Conn: wrapper.Conn, ReadAhead: append(readAhead, wrapper.ReadAhead...)}
	}
	return &ReplayConn{Conn: conn, ReadAhead: readAhead}
}
