// This file joins the TLS records of one response into few system calls. crypto/tls writes each record of 16 KiB by
// itself, and those calls are most of the cost of a hit.

package fastpath

import (
	"context"
	"crypto/tls"
	"net"
	"sync"
	"sync/atomic"
)

// gatherBytes is the most that goes into one write. A larger buffer takes fewer calls, and more memory for each
// response that is under way.
const gatherBytes = 128 << 10

// gatherBuffers is shared by all connections, so that an idle one holds no buffer.
var gatherBuffers = sync.Pool{New: func() any { return new([gatherBytes]byte) }}

// gatherConn lies between TLS and the TCP connection. It holds records back while it knows that more are coming.
type gatherConn struct {
	net.Conn
	// expected is the least number of bytes that are still about to be written. At zero or below, nothing is held back.
	expected atomic.Int64

	// These need no lock, because TLS makes one call of Write at a time.
	buffer   *[gatherBytes]byte // nil while nothing is held back
	buffered int                // bytes in buffer
}

// gatherConnKey is the context key of a connection's gatherConn.
type gatherConnKey struct{}

// TLS is like tls.Server, but returns a connection whose writes Gather can join.
func TLS(conn net.Conn, config *tls.Config) net.Conn {
	return tls.Server(&gatherConn{Conn: conn}, config)
}

// ConnContext is for the field of that name in http.Server. It lets Gather find a connection from a request's context.
func ConnContext(ctx context.Context, conn net.Conn) context.Context {
	for {
		switch layer := conn.(type) {
		case *gatherConn:
			return context.WithValue(ctx, gatherConnKey{}, layer)
		case interface{ NetConn() net.Conn }:
			conn = layer.NetConn()
		default:
			return ctx
		}
	}
}

// Gather promises that size bytes of a response are about to be written, so that their TLS records can be joined. The
// records are longer than their contents, so none is left waiting once all the bytes are written. ctx is the request's.
// On a connection without TLS, Gather does nothing.
func Gather(ctx context.Context, size int) {
	if conn, ok := ctx.Value(gatherConnKey{}).(*gatherConn); ok {
		conn.expected.Store(int64(size))
	}
}

// Write sends a record, together with any that were held back, or holds it back too if more are expected.
func (c *gatherConn) Write(record []byte) (int, error) {
	stillExpected := c.expected.Add(-int64(len(record)))
	isLast := stillExpected <= 0

	if c.buffer != nil && c.buffered+len(record) > gatherBytes {
		if err := c.flush(); err != nil {
			return 0, err
		}
	}
	if c.buffer == nil {
		if isLast || len(record) > gatherBytes {
			return c.Conn.Write(record)
		}
		c.buffer = gatherBuffers.Get().(*[gatherBytes]byte)
	}

	c.buffered += copy(c.buffer[c.buffered:], record)
	if isLast {
		return len(record), c.flush()
	}
	return len(record), nil
}

// flush writes the records that were held back, and returns the buffer to the pool.
func (c *gatherConn) flush() error {
	_, err := c.Conn.Write(c.buffer[:c.buffered])
	gatherBuffers.Put(c.buffer)
	c.buffer = nil
	c.buffered = 0
	return err
}

// NetConn returns the wrapped connection, so that the transport can reach the TCP socket's options.
func (c *gatherConn) NetConn() net.Conn {
	return c.Conn
}
