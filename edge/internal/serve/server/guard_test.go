package server

import (
	"context"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

var lru = policy.Config{CachePolicy: "lru"}

func TestAnUnknownHostGetsNothingOverPlainHTTP(t *testing.T) {
	t.Parallel()
	s, _ := serveVideo(t, testenv.VideoSpec{}, Config{AllowHosts: []string{"Edge.Example.com:443"}, Policy: lru})
	for _, path := range []string{
		"/", "/v/clip/manifest.json", "/api/v1/status", "/metrics", wire.SocketPath, "/api/v1/admin/plugins",
	} {
		get(t, s.URL()+path, "Host", "rebound.example:8360").
			want(t, http.StatusForbidden, `"rebound.example"`, "--allow-host")
	}
	get(t, s.URL()+"/", "Host", "edge.example.com").want(t, http.StatusOK)

	for host, want := range map[string][2]bool{ // on loopback, and on every interface
		"localhost:1": {true, true}, "LOCALHOST.": {true, true}, "a.localhost": {true, true},
		"[::1]:1": {true, true}, "192.168.1.5": {true, true},
		"nat.example:1": {true, true}, "edge": {false, true}, "box.local:1": {false, true},
		"localhost.example": {}, "127.0.0.1.example": {}, "x.nat.example": {}, "notlocal.example": {},
	} {
		for i, listening := range []string{"127.0.0.1", "::"} {
			n := must(newHostAllowlist(Config{Advertise: "nat.example:9"}, netip.MustParseAddr(listening)))(t)
			if n.allows(host) != want[i] {
				t.Errorf("on %s, %s is allowed: %v", listening, host, !want[i])
			}
		}
	}
	if _, err := newHostAllowlist(Config{AllowHosts: []string{"https://example.com"}}, netip.Addr{}); err == nil {
		t.Error("an address passed for a name")
	}
}

func TestOtherSitesMayNotReadWhatIsServedToThisMachineOnly(t *testing.T) {
	t.Parallel()
	s, _ := serveVideo(t, testenv.VideoSpec{}, Config{
		AllowOrigins: []string{"https://friend.example"}, AllowHosts: []string{"public.example"}, Policy: lru,
	})
	for _, path := range []string{"/api/v1/videos", "/v/clip/manifest.json"} {
		for site, want := range map[string]string{
			"https://other.example": "", "null": "", "https://friend.example": "*", "http://localhost:3000": "*",
		} {
			if got := get(t, s.URL()+path, "Origin", site).Get("Access-Control-Allow-Origin"); got != want {
				t.Errorf("%s may be read by %q, as %s asked", path, got, site)
			}
		}
		public := get(t, s.URL()+path, "Origin", "https://other.example", "Host", "public.example")
		if public.Get("Access-Control-Allow-Origin") != "*" {
			t.Errorf("%s of a public edge may not be read", path)
		}
	}
}

func TestAdminRoutesNeedTheTokenInAHeaderAndNoOtherSite(t *testing.T) {
	t.Parallel()
	s, _ := serveVideo(t, testenv.VideoSpec{}, Config{Policy: lru})
	token := s.Policies().Token()
	for _, path := range []string{"/api/v1/admin/plugins", "/debug/pprof/", "/debug/pprof/heap"} {
		get(t, s.URL()+path+"?token="+token, "Cookie", "token="+token).want(t, http.StatusUnauthorized, "--state")
		get(t, s.URL()+path, "Authorization", "Bearer "+token).want(t, http.StatusOK)
	}
	get(t, s.URL()+"/debug/pprof/cmdline", "Authorization", "Bearer "+token).want(t, http.StatusNotFound)
	for _, c := range []struct {
		method, header, value string
		status                int
		policy                string
	}{
		{http.MethodPost, "Sec-Fetch-Site", "cross-site", http.StatusForbidden, "lru"},
		{http.MethodPost, "Origin", "https://other.example", http.StatusForbidden, "lru"},
		{http.MethodOptions, "Origin", "https://other.example", http.StatusMethodNotAllowed, "lru"},
		{http.MethodPost, "Origin", s.URL(), http.StatusOK, "fifo"},
	} {
		r, w := httptest.NewRequest(c.method, s.URL()+"/api/v1/admin/plugins/fifo/use", nil), httptest.NewRecorder()
		r.Header.Set("Authorization", "Bearer "+token)
		r.Header.Set(c.header, c.value)
		s.routes().ServeHTTP(w, r)
		if w.Code != c.status || s.Status().CachePolicy != c.policy ||
			w.Header().Get("Access-Control-Allow-Origin") != "" {
			t.Errorf("%+v gave %d %v", c, w.Code, w.Header())
		}
	}
}

func TestADrainingEdgeServesThoseItHasUntilTheyLeave(t *testing.T) {
	t.Parallel()
	s, video := serveVideo(t, testenv.VideoSpec{}, Config{Policy: lru})
	c := join(t, s, video, client.Options{WebSocket: true})
	over, cancel := context.WithCancel(t.Context())
	cancel()
	s.Drain(over) // its time is up, though the viewer is still there
	get(t, s.URL()+"/healthz").want(t, http.StatusServiceUnavailable, "draining")
	_, err := client.Dial(bounded(t), s.URL(), client.Options{WebSocket: true})
	if err == nil || !strings.Contains(err.Error(), "shutting down") {
		t.Errorf("a newcomer got %v", err)
	}
	c.finish(c.ask(wire.Request{Kind: track.Base}))
	c.Close()
	ctx := bounded(t)
	s.Drain(ctx)
	if ctx.Err() != nil || !s.Status().Draining {
		t.Errorf("it did not end when the viewer left: %+v", s.Status())
	}
}
