package server

// This file runs the HTTP server, with or without the fast path in front of the routes.

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"github.com/panotile/panotile/edge/internal/network/fastpath"
)

// The limits of the HTTP server, which keep slow or silent clients from holding connections for ever.
const (
	readHeaderTimeout = 10 * time.Second // to receive a request's headers
	readTimeout       = 2 * time.Minute  // to receive a whole request
	writeTimeout      = 5 * time.Minute  // to send a whole response
	idleTimeout       = time.Minute      // between the requests of a kept-alive connection
	maxHeaderBytes    = 64 << 10
)

// shutdownGrace is how long the responses under way may take at shutdown, before their connections are cut.
const shutdownGrace = time.Second

// cachedExtensions end the paths of the files that go through the cache: the standard rendition's media, and then the
// index and the compact rendition's media. The fast path serves no other files.
var cachedExtensions = []string{".m4s", ".bin"}

// startHTTP serves the routes on the endpoint's TCP listener until the edge is closed.
func (s *Server) startHTTP(cfg Config) {
	httpServer := &http.Server{
		Handler:           s.routes(),
		ReadHeaderTimeout: readHeaderTimeout,
		ReadTimeout:       readTimeout,
		WriteTimeout:      writeTimeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    maxHeaderBytes,
		// ConnContext lets a response's TLS records share one system call, with or without the fast path.
		ConnContext: fastpath.ConnContext,
		// Most of net/http's errors come from browsers that have not yet accepted the certificate.
		ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelDebug),
	}
	var serving sync.WaitGroup

	var fastPath *fastpath.Server
	if !cfg.NoFastPath {
		// The fast path wraps the handler, to take a connection over after a cache hit. It is also a second listener,
		// through which it gives connections back to net/http.
		fastPath = fastpath.New(fastpath.Config{
			Handler:      httpServer.Handler,
			Extensions:   cachedExtensions,
			IsHit:        isCacheHit,
			IdleTimeout:  idleTimeout,
			WriteTimeout: writeTimeout,
		})
		httpServer.Handler = fastPath
		serving.Go(func() { _ = httpServer.Serve(fastPath) }) // it ends only by being closed
	}

	serving.Go(func() {
		err := httpServer.Serve(s.endpoint.tcp)
		if !errors.Is(err, http.ErrServerClosed) {
			s.failed <- err
		}
	})

	s.onClose(func() {
		ctx, cancel := context.WithTimeout(context.Background(), shutdownGrace)
		defer cancel()

		if err := httpServer.Shutdown(ctx); err != nil {
			_ = httpServer.Close()
		}
		if fastPath != nil {
			fastPath.Shutdown(ctx) // net/http no longer tracks the connections that were taken over
		}
		serving.Wait()
	})
}
