package fastpath

import (
	"context"
	"crypto/tls"
	"net"
	"sync"
	"sync/atomic"
)

// gatherBytes is the most that goes into one write.
const gatherBytes = 128 << 10

var gatherBuffers = sync.Pool{New: func() any { return new([gatherBytes]byte) }}

// gatherer lies under TLS, which writes each record of 16 KiB by itself, and makes
// one system call of a tile's records. Those calls are most of a hit's cost.
type gatherer struct {
	net.Conn
	coming atomic.Int64 // at least so many more bytes are about to be written

	// TLS makes one call of Write at a time.
	buffer *[gatherBytes]byte
	held   int
}

type gathererKey struct{}

// TLS is tls.Server, with writes that Gather can join.
func TLS(conn net.Conn, config *tls.Config) net.Conn {
	return tls.Server(&gatherer{Conn: conn}, config)
}

// ConnContext is for the field of http.Server.
func ConnContext(ctx context.Context, conn net.Conn) context.Context {
	for {
		switch c := conn.(type) {
		case *gatherer:
			return context.WithValue(ctx, gathererKey{}, c)
		case interface{ NetConn() net.Conn }:
			conn = c.NetConn()
		default:
			return ctx
		}
	}
}

// Gather promises that so many bytes of a request's answer will be written at once.
// Their records are longer still, so nothing is left waiting when they have all passed.
func Gather(ctx context.Context, size int) {
	if g, ok := ctx.Value(gathererKey{}).(*gatherer); ok {
		g.coming.Store(int64(size))
	}
}

func (g *gatherer) Write(record []byte) (int, error) {
	more := g.coming.Add(-int64(len(record))) > 0
	if g.buffer != nil && g.held+len(record) > gatherBytes {
		if err := g.flush(); err != nil {
			return 0, err
		}
	}
	if g.buffer == nil {
		if !more || len(record) > gatherBytes {
			return g.Conn.Write(record)
		}
		g.buffer = gatherBuffers.Get().(*[gatherBytes]byte)
	}
	if g.held += copy(g.buffer[g.held:], record); more {
		return len(record), nil
	}
	return len(record), g.flush()
}

func (g *gatherer) flush() error {
	_, err := g.Conn.Write(g.buffer[:g.held])
	gatherBuffers.Put(g.buffer)
	g.buffer, g.held = nil, 0
	return err
}

// NetConn lets the transport reach the TCP socket's options.
func (g *gatherer) NetConn() net.Conn { return g.Conn }
