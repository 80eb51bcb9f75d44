package server

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/panotile/panotile/edge/internal/live"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/wire"
)

func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", s.libraryPage)
	mux.HandleFunc("GET /watch/{id}", s.watchPage)
	mux.HandleFunc("GET /watch/{id}/{$}", func(w http.ResponseWriter, r *http.Request) {
		to := url.URL{Path: "/watch/" + r.PathValue("id"), RawQuery: r.URL.RawQuery}
		http.Redirect(w, r, to.String(), http.StatusMovedPermanently)
	})
	mux.HandleFunc("GET /static/{name...}", s.site.serveAsset)
	mux.HandleFunc("GET /v/{id}/{path...}", s.libraryFile)
	mux.HandleFunc("OPTIONS /v/", preflight)
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /api/v1/status", func(w http.ResponseWriter, _ *http.Request) { writeJSON(w, s.Status()) })
	mux.HandleFunc("GET /api/v1/videos", s.videos)
	mux.HandleFunc("GET /dashboard", func(w http.ResponseWriter, r *http.Request) { s.render(w, r, http.StatusOK, "dashboard.html", nil) })
	mux.Handle("GET /dashboard/{$}", http.RedirectHandler("/dashboard", http.StatusMovedPermanently))
	mux.HandleFunc("GET /api/v1/dashboard", s.snapshot)
	mux.HandleFunc("GET /api/v1/dashboard/videos", s.busiestVideos)
	mux.HandleFunc("GET /api/v1/dashboard/videos/{id}", s.videoMap)
	mux.Handle("GET /metrics", s.monitor.Metrics())
	mux.Handle("GET "+wire.SocketPath, s.transport)
	mux.Handle("/api/v1/admin/", s.policies.Admin())

	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'")
		h.Set("Cache-Control", "no-store")
		if s.place.https && r.TLS == nil && !fromLoopback(r) {
			http.Redirect(w, r, "https://"+r.Host+r.URL.RequestURI(), http.StatusTemporaryRedirect)
		} else if _, pattern := mux.Handler(r); pattern == "" && r.Method == http.MethodGet {
			s.errorPage(w, r, &wire.Goodbye{Code: wire.NotFound, Text: "there is no such page: check the link, or choose a video from the library"})
		} else {
			mux.ServeHTTP(w, r)
		}
	})
}

// fromLoopback reports whether a request never left this machine. Browsers treat
// plain HTTP as secure then, provided that the address bar says so too.
func fromLoopback(r *http.Request) bool {
	peer, _ := netip.ParseAddrPort(r.RemoteAddr)
	host := (&url.URL{Host: r.Host}).Hostname()
	named, _ := netip.ParseAddr(host)
	return peer.Addr().IsLoopback() && (named.IsLoopback() || host == "localhost")
}

func writeJSON(w http.ResponseWriter, value any) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(value) // only the client's leaving can fail it
}

func (s *Server) videos(w http.ResponseWriter, r *http.Request) {
	allowReading(w)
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
		return nil, live.Unreachable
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

// checkOrigins returns sites in the form that browsers send as Origin.
func checkOrigins(sites []string) (origins []string, err error) {
	for _, site := range sites {
		u, err := url.Parse(site)
		if err != nil || (u.Scheme != "http" && u.Scheme != "https") || u.Host == "" || strings.Trim(u.Path, "/") != "" {
			return nil, fmt.Errorf("--allow-origin %q is not a site's address with no path, like https://example.com", site)
		}
		implied := map[string]string{"http": ":80", "https": ":443"}[u.Scheme]
		origins = append(origins, u.Scheme+"://"+strings.TrimSuffix(u.Host, implied))
	}
	return origins, nil
}
