// This file lets a connection change owners without losing the bytes that one of them has read ahead.

package fastpath

import (
	"crypto/tls"
	"net"
)

// Replayed is a connection with the bytes that were read ahead put back.
type Replayed struct {
	net.Conn
	// Ahead is what Read returns before it reads from Conn.
	Ahead []byte
}

func (r *Replayed) Read(p []byte) (int, error) {
	if len(r.Ahead) == 0 {
		return r.Conn.Read(p)
	}
	n := copy(p, r.Ahead)
	r.Ahead = r.Ahead[n:]
	return n, nil
}

// NetConn returns the wrapped connection, so that the transport can reach the TCP socket's options.
func (r *Replayed) NetConn() net.Conn {
	return r.Conn
}

// tlsReplayConn wraps a TLS connection that has bytes put back. Its ConnectionState method is how net/http knows that
// the connection uses TLS.
type tlsReplayConn struct {
	*Replayed
	tlsConn *tls.Conn
}

func (c tlsReplayConn) ConnectionState() tls.ConnectionState {
	return c.tlsConn.ConnectionState()
}

// withTLSState returns a connection in a form from which net/http can get its TLS state, if it has one.
func withTLSState(conn *Replayed) net.Conn {
	if tlsConn, ok := conn.Conn.(*tls.Conn); ok {
		return tlsReplayConn{Replayed: conn, tlsConn: tlsConn}
	}
	return conn
}

// unread puts bytes back in front of a connection. The connection keeps just one wrapper, however often it moves
// between net/http and the fast path.
func unread(conn net.Conn, readAhead []byte) *Replayed {
	if wrapper, ok := conn.(tlsReplayConn); ok {
		conn = wrapper.Replayed
	}
	if wrapper, ok := conn.(*Replayed); ok {
		return &Replayed{Conn: wrapper.Conn, Ahead: append(readAhead, wrapper.Ahead...)}
	}
	return &Replayed{Conn: conn, Ahead: readAhead}
}
