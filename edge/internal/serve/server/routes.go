package server

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/panotile/panotile/edge/internal/serve/admin"
	"github.com/panotile/panotile/edge/internal/serve/fleet"
	"github.com/panotile/panotile/edge/internal/serve/realtime"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/wire"
)

func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /{$}", s.signed(s.libraryPage))
	mux.Handle("GET /watch/{id}", s.signed(s.watchPage))
	mux.HandleFunc("GET /watch/{id}/{$}", dropSlash)
	mux.HandleFunc("GET /static/{name...}", s.site.serveAsset)
	mux.Handle("GET /v/{id}/{path...}", s.signed(s.libraryFile))
	mux.HandleFunc("OPTIONS /v/", s.preflight)
	mux.HandleFunc("GET /healthz", s.health)
	mux.HandleFunc("GET /api/v1/status", func(w http.ResponseWriter, _ *http.Request) { writeJSON(w, s.Status()) })
	mux.Handle("GET /api/v1/videos", s.signed(s.videos))
	mux.HandleFunc("GET /dashboard", func(w http.ResponseWriter, r *http.Request) { s.render(w, r, http.StatusOK, "dashboard.html", nil) })
	mux.HandleFunc("GET /dashboard/{$}", dropSlash)
	mux.HandleFunc("GET /api/v1/dashboard", s.snapshot)
	mux.Handle("GET /api/v1/dashboard/videos", s.signed(s.busiestVideos))
	mux.Handle("GET /api/v1/dashboard/videos/{id}", s.signed(s.videoMap))
	mux.Handle("GET /metrics", s.monitor.Metrics())
	mux.Handle("GET "+wire.SocketPath, s.signed(s.transport.ServeHTTP))
	mux.HandleFunc("GET /api/v1/fleet", s.fleetView)
	if s.fleet == nil {
		mux.Handle(admin.Prefix, admin.Handler(s.policies.Controller(), s.policies.Token()))
	} else {
		mux.Handle(admin.Prefix, admin.Handler(s.fleet.Controller(), s.policies.Token()))
		mux.Handle(fleet.PeerPrefix, s.fleet.Lending())
	}
	mux.Handle("GET /debug/pprof/", admin.Guard(s.policies.Token(), profiles()))
	mux.HandleFunc("/", s.noRoute)

	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		strictest.set(w)
		if s.place.https && r.TLS == nil && !fromLoopback(r) {
			http.Redirect(w, r, "https://"+r.Host+r.URL.RequestURI(), http.StatusTemporaryRedirect)
		} else if r.TLS == nil && !s.names.allow(r.Host) {
			http.Error(w, fmt.Sprintf("the edge does not answer to the name %.200q: open it by its IP address, or start it with --allow-host and that name", hostname(r.Host)), http.StatusForbidden)
		} else if r, err := s.takePass(r); err != nil {
			s.forbid(w, r, err)
		} else {
			mux.ServeHTTP(w, r)
		}
	})
}

func (s *Server) noRoute(w http.ResponseWriter, r *http.Request) {
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		w.Header().Set("Allow", "GET, HEAD")
		http.Error(w, "only the admin routes take anything but GET", http.StatusMethodNotAllowed)
		return
	}
	s.errorPage(w, r, &wire.Goodbye{Code: wire.NotFound, Text: "there is no such page: check the link, or choose a video from the library"})
}

func dropSlash(w http.ResponseWriter, r *http.Request) {
	t, _ := ticketOf(r.Context())
	to := url.URL{Path: t.start + strings.TrimSuffix(r.URL.Path, "/"), RawQuery: r.URL.RawQuery}
	http.Redirect(w, r, to.String(), http.StatusMovedPermanently)
}

func (s *Server) health(w http.ResponseWriter, _ *http.Request) {
	if s.draining.Load() {
		http.Error(w, "draining", http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

func writeJSON(w http.ResponseWriter, value any) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(value) // only the client's leaving can fail it
}

func (s *Server) videos(w http.ResponseWriter, r *http.Request) {
	s.allowReading(w, r)
	videos, refusal := s.list(r)
	if refusal != nil {
		refuse(w, refusal)
		return
	}
	writeJSON(w, manifest.Listing{Version: manifest.Version, Videos: append([]manifest.Summary{}, videos...)})
}

func (s *Server) list(r *http.Request) ([]manifest.Summary, *wire.Goodbye) {
	videos, err := s.catalog.Videos(r.Context())
	if isNotFound(err) {
		return nil, &wire.Goodbye{Code: wire.Unavailable, Text: "the origin has no " + manifest.ListingName + ", so its videos cannot be listed: copy that file with the library, or open /watch/ID"}
	} else if err != nil {
		return nil, realtime.Unreachable
	}
	return videos, nil
}

func statusOf(code wire.Code) int {
	if code == wire.NotFound {
		return http.StatusNotFound
	}
	return http.StatusBadGateway
}

func refuse(w http.ResponseWriter, g *wire.Goodbye) { http.Error(w, g.Text, statusOf(g.Code)) }
