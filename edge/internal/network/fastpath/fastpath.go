// Package fastpath serves runs of cache hits on a kept-alive HTTP/1.1 connection without net/http's cost for each
// request, which is a third of the cost of a small tile.
//
// The fast path calls the same handler as net/http does, so it skips no check. It takes a connection over only after
// net/http has served a hit on it, and it parses only the plainest GET. It gives the connection back to net/http after
// a miss, and at the first request of any other kind, which it leaves unread.
package fastpath

import (
	"context"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"
)

// Config describes a Server.
type Config struct {
	// Handler answers every request, on the fast path or not. It must answer an eligible request at once or when the
	// request's context ends. The body must be short, or come in one Write.
	Handler http.Handler
	// Extensions lists how the path of a request may end to be eligible for the fast path, each with its dot.
	Extensions []string
	// IsHit reports, from its headers, whether a response was a cache hit. After a miss the connection goes back to
	// net/http, because only net/http notices a client that leaves while the handler waits.
	IsHit func(http.Header) bool
	// IdleTimeout bounds the wait for the next request, and WriteTimeout the writing of a response.
	IdleTimeout  time.Duration
	WriteTimeout time.Duration
}

// Server is the fast path of one http.Server. It is that server's Handler. It is also a second net.Listener for that
// server to serve, which yields the connections that are given back. The http.Server's ConnContext must be this
// package's.
type Server struct {
	cfg       Config
	givenBack chan net.Conn // to Accept

	closed     context.Context // ends with Close: no more requests are read
	markClosed context.CancelFunc
	aborted    context.Context // ends when Shutdown's context does: responses under way are cut off
	abort      context.CancelFunc

	mu          sync.Mutex     // keeps a connection from being added once Close has run
	connections sync.WaitGroup // those on the fast path
}

// New returns a Server with no connections.
func New(cfg Config) *Server {
	s := &Server{cfg: cfg, givenBack: make(chan net.Conn)}
	s.closed, s.markClosed = context.WithCancel(context.Background())
	s.aborted, s.abort = context.WithCancel(context.Background())
	return s
}

// ServeHTTP passes a request that net/http has read to the handler. If that was a hit, it then takes the connection
// over, and returns only when the connection has left the fast path.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.cfg.Handler.ServeHTTP(w, r)
	if !s.canTakeOver(r, w.Header()) {
		return
	}

	added := s.addConnection()
	if !added {
		return
	}
	defer s.connections.Done()

	conn, err := hijack(w)
	if err != nil {
		return
	}

	// The close is deferred so that it also follows a panic in the handler.
	givenBack := false
	defer func() {
		if !givenBack {
			_ = conn.Close()
		}
	}()

	usable := s.serve(conn, r)
	if usable {
		givenBack = s.giveBack(conn)
	}
}

// canTakeOver reports whether the fast path should take a connection on which net/http has just served r.
func (s *Server) canTakeOver(r *http.Request, responseHeader http.Header) bool {
	if !s.eligible(r) || !s.cfg.IsHit(responseHeader) {
		return false
	}
	// Without a declared length, net/http has more to write after the handler returns.
	if responseHeader.Get("Content-Length") == "" {
		return false
	}
	return hasOnlyKnownHeaders(r.Header)
}

// addConnection counts a connection that Shutdown must wait for. It reports false if the server is closed.
func (s *Server) addConnection() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed.Err() != nil {
		return false
	}
	s.connections.Add(1)
	return true
}

// hijack sends the rest of a response, and takes its connection from net/http, with the bytes that net/http read ahead.
func hijack(w http.ResponseWriter) (*ReplayConn, error) {
	controller := http.NewResponseController(w)
	if err := controller.Flush(); err != nil {
		return nil, err
	}
	conn, buffered, err := controller.Hijack()
	if err != nil {
		return nil, err
	}

	readAhead, _ := buffered.Peek(buffered.Reader.Buffered())
	return unread(conn, slices.Clone(readAhead)), nil
}

// serve answers the requests on a connection until one is a miss, or is not for the fast path. It reports whether the
// connection is still usable. first is the request that net/http read.
func (s *Server) serve(conn *ReplayConn, first *http.Request) (usable bool) {
	ctx, cancel := context.WithCancel(first.Context())
	defer cancel()

	// Close interrupts the wait for a request, and the end of Shutdown's context interrupts a response too.
	stopWatchingClose := context.AfterFunc(s.closed, func() { _ = conn.SetReadDeadline(time.Now()) })
	defer stopWatchingClose()
	stopWatchingAbort := context.AfterFunc(s.aborted, func() {
		cancel()
		_ = conn.Close()
	})
	defer stopWatchingAbort()

	// These three are reused for every request on the connection.
	request := newReusableRequest(ctx, first)
	response := newResponseWriter(ctx, conn)
	buffer := make([]byte, maxRequestBytes)

	for {
		// The check for Close comes second, because new deadlines would undo the one that Close sets.
		s.refreshDateAndDeadlines(conn, response)
		if s.closed.Err() != nil {
			return false
		}

		n, err := conn.Read(buffer)
		if err != nil {
			return false
		}
		parsed := parseRequest(string(buffer[:n]), request)
		if !parsed || !s.eligible(request) {
			conn.ReadAhead = slices.Concat(buffer[:n], conn.ReadAhead) // for net/http to read
			break
		}

		s.refreshDateAndDeadlines(conn, response)
		response.reset()
		s.cfg.Handler.ServeHTTP(response, request)
		if err := response.finish(); err != nil {
			return false
		}
		if !s.cfg.IsHit(response.header) {
			break
		}
	}

	err := conn.SetDeadline(time.Time{}) // net/http sets its own
	return err == nil
}

// refreshDateAndDeadlines updates the Date header of the responses, and extends the connection's deadlines. To save
// their cost on most requests, it does so only once in each second of the clock.
func (s *Server) refreshDateAndDeadlines(conn net.Conn, response *responseWriter) {
	now := time.Now()
	if now.Unix() == response.dateUnix {
		return
	}
	response.setDate(now)
	_ = conn.SetReadDeadline(now.Add(s.cfg.IdleTimeout))
	_ = conn.SetWriteDeadline(now.Add(s.cfg.WriteTimeout))
}

// giveBack passes a connection to net/http, through Accept. It reports false if the server closes first.
func (s *Server) giveBack(conn *ReplayConn) bool {
	select {
	case s.givenBack <- withTLSState(conn):
		return true
	case <-s.closed.Done():
		return false
	}
}

// Accept waits for a connection that the fast path gives back.
func (s *Server) Accept() (net.Conn, error) {
	select {
	case conn := <-s.givenBack:
		return conn, nil
	case <-s.closed.Done():
		return nil, net.ErrClosed
	}
}

// Addr returns an empty address, since nothing can dial this listener.
func (*Server) Addr() net.Addr {
	return &net.TCPAddr{}
}

// Close ends the fast path's idle connections at once, and the others after their current response.
func (s *Server) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.markClosed()
	return nil
}

// Shutdown calls Close, and waits for the connections to end. When ctx ends, it cuts off the responses under way.
func (s *Server) Shutdown(ctx context.Context) {
	_ = s.Close()

	cancelAbort := context.AfterFunc(ctx, s.abort)
	defer cancelAbort()
	s.connections.Wait()
}
