package server

// This file lists the edge's HTTP routes, and has the checks that every request passes first.

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/pprof"
	"net/url"
	"strings"

	"github.com/panotile/panotile/edge/internal/serve/admin"
	"github.com/panotile/panotile/edge/internal/serve/fleet"
	"github.com/panotile/panotile/shared/wire"
)

// routes returns the handler of every route.
func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()

	// The pages and their assets.
	mux.Handle("GET /{$}", s.requirePass(s.serveLibraryPage))
	mux.Handle("GET /watch/{id}", s.requirePass(s.serveWatchPage))
	mux.HandleFunc("GET /watch/{id}/{$}", redirectWithoutSlash)
	mux.HandleFunc("GET /static/{name...}", s.site.serveAsset)

	// The library, over plain HTTP and over the player's own protocol.
	mux.Handle("GET /api/v1/videos", s.requirePass(s.serveVideoList))
	mux.Handle("GET /v/{id}/{path...}", s.requirePass(s.serveLibraryFile))
	mux.HandleFunc("OPTIONS /v/", s.servePreflight)
	mux.Handle("GET "+wire.SocketPath, s.requirePass(s.transport.ServeHTTP))

	// Monitoring. It is public, except for what names videos.
	mux.HandleFunc("GET /healthz", s.serveHealth)
	mux.HandleFunc("GET /api/v1/status", s.serveStatus)
	mux.HandleFunc("GET /api/v1/fleet", s.serveFleetView)
	mux.Handle("GET /metrics", s.monitor.Metrics())
	mux.HandleFunc("GET /dashboard", s.serveDashboardPage)
	mux.HandleFunc("GET /dashboard/{$}", redirectWithoutSlash)
	mux.HandleFunc("GET /api/v1/dashboard", s.serveDashboardState)
	mux.Handle("GET /api/v1/dashboard/videos", s.requirePass(s.serveBusiestVideos))
	mux.Handle("GET /api/v1/dashboard/videos/{id}", s.requirePass(s.serveVideoMap))

	// The routes for holders of the admin token, and for the fleet's other edges.
	adminToken := s.policies.Token()
	if s.fleet == nil {
		mux.Handle(admin.Prefix, admin.Handler(s.policies.Controller(), adminToken))
	} else {
		mux.Handle(admin.Prefix, admin.Handler(s.fleet.Controller(), adminToken))
		mux.Handle(fleet.PeerPrefix, s.fleet.PeerHandler())
	}
	mux.Handle("GET /debug/pprof/", admin.RequireToken(adminToken, pprofHandler()))

	mux.HandleFunc("/", s.serveUnknownRoute)
	return s.checkRequests(mux)
}

// checkRequests wraps the routes in what applies to every request: the strictest security headers, the redirect to
// HTTPS, the check of the Host header, and the check of a signed link's pass.
func (s *Server) checkRequests(routes *http.ServeMux) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		defaultHeaders.set(w)

		isPlainHTTP := r.TLS == nil
		if isPlainHTTP && s.endpoint.https && !isLoopbackRequest(r) {
			http.Redirect(w, r, "https://"+r.Host+r.URL.RequestURI(), http.StatusTemporaryRedirect)
			return
		}
		if isPlainHTTP && !s.hosts.allows(r.Host) {
			text := fmt.Sprintf("the edge does not answer to the name %.200q: "+
				"open it by its IP address, or start it with --allow-host and that name", hostname(r.Host))
			http.Error(w, text, http.StatusForbidden)
			return
		}

		r, err := s.extractPass(r)
		if err != nil {
			s.forbid(w, r, err)
			return
		}
		routes.ServeHTTP(w, r)
	})
}

// serveUnknownRoute answers a request that matches no other route.
func (s *Server) serveUnknownRoute(w http.ResponseWriter, r *http.Request) {
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		w.Header().Set("Allow", "GET, HEAD")
		http.Error(w, "only the admin routes take anything but GET", http.StatusMethodNotAllowed)
		return
	}
	s.renderRefusal(w, r, &wire.Goodbye{
		Code: wire.NotFound,
		Text: "there is no such page: check the link, or choose a video from the library",
	})
}

// redirectWithoutSlash redirects to the same address without the slash at the end of its path. It keeps any pass.
func redirectWithoutSlash(w http.ResponseWriter, r *http.Request) {
	pass, _ := passFrom(r.Context())
	target := url.URL{
		Path:     pass.pathPrefix + strings.TrimSuffix(r.URL.Path, "/"),
		RawQuery: r.URL.RawQuery,
	}
	http.Redirect(w, r, target.String(), http.StatusMovedPermanently)
}

// serveHealth serves /healthz, which fails while the edge drains so that a load balancer sends it no more viewers.
func (s *Server) serveHealth(w http.ResponseWriter, _ *http.Request) {
	if s.draining.Load() {
		http.Error(w, "draining", http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

// serveStatus serves /api/v1/status.
func (s *Server) serveStatus(w http.ResponseWriter, _ *http.Request) {
	writeJSON(w, s.Status())
}

// pprofHandler serves Go's profiles. It leaves out /debug/pprof/cmdline, since the command line may hold the origin's
// password.
func pprofHandler() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("/debug/pprof/", pprof.Index)
	mux.HandleFunc("/debug/pprof/profile", pprof.Profile)
	mux.HandleFunc("/debug/pprof/trace", pprof.Trace)
	return mux
}

// writeJSON answers 200 with a value as JSON.
func writeJSON(w http.ResponseWriter, value any) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(value) // fails only if the client has gone
}

// writeRefusal answers with a refusal's text, and the HTTP status for its code.
func writeRefusal(w http.ResponseWriter, refusal *wire.Goodbye) {
	http.Error(w, refusal.Text, httpStatusOf(refusal.Code))
}

// httpStatusOf returns the HTTP status for a refusal's code. Every refusal but NotFound is a failure of the origin.
func httpStatusOf(code wire.Code) int {
	if code == wire.NotFound {
		return http.StatusNotFound
	}
	return http.StatusBadGateway
}
