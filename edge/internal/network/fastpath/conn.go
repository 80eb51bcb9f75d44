package fastpath

import (
	"crypto/tls"
	"net"
)

// Replayed is a connection with the bytes that were read ahead put back.
type Replayed struct {
	net.Conn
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

// NetConn lets the transport reach the TCP socket's options.
func (r *Replayed) NetConn() net.Conn { return r.Conn }

// secure is a Replayed that net/http knows for TLS.
type secure struct {
	*Replayed
	inner *tls.Conn
}

func (s secure) ConnectionState() tls.ConnectionState { return s.inner.ConnectionState() }

// unread puts bytes back. A connection gets one wrapper, however often it changes hands.
func unread(conn net.Conn, ahead []byte) *Replayed {
	if s, ok := conn.(secure); ok {
		conn = s.Replayed
	}
	if r, ok := conn.(*Replayed); ok {
		return &Replayed{r.Conn, append(ahead, r.Ahead...)}
	}
	return &Replayed{conn, ahead}
}
