// Package fastpath serves runs of cache hits on a kept-alive connection without
// net/http's cost for each request, which is a third of a small tile's.
//
// It calls the same handler, so it skips no check. It takes a connection only
// after net/http has served a hit on it, reads only the plainest GET, and gives
// the connection back, unread, at the first request that is anything else.
package fastpath

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"
)

// Config describes a Lane.
type Config struct {
	// Handler must answer an eligible request at once or when its context ends, with little or with one Write.
	Handler http.Handler
	// Suffix ends the paths that are eligible.
	Suffix string
	// Hit reports whether an answer, by its headers, was one. Only net/http notices a client that leaves during a wait.
	Hit          func(http.Header) bool
	IdleTimeout  time.Duration
	WriteTimeout time.Duration
}

// Server is the server's handler, and a second listener for it to serve: of the
// connections that are given back. The server's ConnContext must be this package's.
type Server struct {
	cfg      Config
	returned chan net.Conn
	closing  context.Context // ends with Close
	close    context.CancelFunc
	over     context.Context // ends with Shutdown's patience
	end      context.CancelFunc

	mu      sync.Mutex
	serving sync.WaitGroup
}

// New returns a lane with no connections.
func New(cfg Config) *Server {
	l := &Server{cfg: cfg, returned: make(chan net.Conn)}
	l.closing, l.close = context.WithCancel(context.Background())
	l.over, l.end = context.WithCancel(context.Background())
	return l
}

func (l *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if l.cfg.Handler.ServeHTTP(w, r); !l.eligible(r) || !l.cfg.Hit(w.Header()) || w.Header().Get("Content-Length") == "" || !familiar(r.Header) || !l.enter() {
		return
	}
	defer l.serving.Done()
	control := http.NewResponseController(w)
	if control.Flush() != nil {
		return
	}
	raw, buffered, err := control.Hijack()
	if err != nil {
		return
	}
	ahead, _ := buffered.Peek(buffered.Reader.Buffered())
	conn := unread(raw, slices.Clone(ahead))
	givenBack := false
	defer func() {
		if !givenBack {
			_ = conn.Close()
		}
	}()
	if l.serve(conn, r) {
		givenBack = l.giveBack(conn)
	}
}

func (l *Server) enter() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closing.Err() != nil {
		return false
	}
	l.serving.Add(1)
	return true
}

// serve reports whether the connection is still good. first is the request that net/http read.
func (l *Server) serve(conn *Replayed, first *http.Request) bool {
	ctx, cancel := context.WithCancel(first.Context())
	defer cancel()
	defer context.AfterFunc(l.closing, func() { _ = conn.SetReadDeadline(time.Now()) })()
	defer context.AfterFunc(l.over, func() { cancel(); _ = conn.Close() })()
	r, w, head := blank(ctx, first), newWriter(ctx, conn), make([]byte, maxHeadBytes)
	tick := func() {
		if now := time.Now(); now.Unix() != w.now.Unix() {
			w.setTime(now)
			_, _ = conn.SetReadDeadline(now.Add(l.cfg.IdleTimeout)), conn.SetWriteDeadline(now.Add(l.cfg.WriteTimeout))
		}
	}
	for hit := true; hit; hit = l.cfg.Hit(w.header) {
		if tick(); l.closing.Err() != nil {
			return false
		}
		n, err := conn.Read(head)
		if err != nil {
			return false
		}
		if !parse(string(head[:n]), r) || !l.eligible(r) {
			conn.Ahead = slices.Concat(head[:n], conn.Ahead)
			break
		}
		tick()
		w.reset()
		if l.cfg.Handler.ServeHTTP(w, r); w.finish() != nil {
			return false
		}
	}
	return conn.SetDeadline(time.Time{}) == nil
}

func (l *Server) giveBack(replayed *Replayed) bool {
	var conn net.Conn = replayed
	if inner, ok := replayed.Conn.(*tls.Conn); ok {
		conn = secure{replayed, inner}
	}
	select {
	case l.returned <- conn:
		return true
	case <-l.closing.Done():
		return false
	}
}

// Accept returns a connection that was given back.
func (l *Server) Accept() (net.Conn, error) {
	select {
	case conn := <-l.returned:
		return conn, nil
	case <-l.closing.Done():
		return nil, net.ErrClosed
	}
}

// Addr names no place, as nothing can dial a lane.
func (*Server) Addr() net.Addr { return &net.TCPAddr{} }

// Close ends the idle connections, and the others after their answer.
func (l *Server) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.close()
	return nil
}

// Shutdown is Close, and waits. When ctx ends it cuts off the answers under way.
func (l *Server) Shutdown(ctx context.Context) {
	_ = l.Close()
	defer context.AfterFunc(ctx, l.end)()
	l.serving.Wait()
}
