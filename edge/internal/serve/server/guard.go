package server

import (
	"fmt"
	"net/http"
	"net/http/pprof"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/panotile/panotile/edge/internal/store/origin"
)

// names decides which Host a plain HTTP request may carry. A web page can have its
// own name resolve to this machine (DNS rebinding), and then counts as the edge's
// own. Over TLS the certificate stops that.
type names struct {
	given []string
	// local allows the names that only a local network resolves.
	local bool
}

func newNames(cfg Config, listening netip.Addr) (names, error) {
	n := names{local: !listening.IsLoopback()}
	for _, name := range cfg.AllowHosts {
		if strings.ContainsAny(name, "/ *") || hostname(name) == "" {
			return n, fmt.Errorf("--allow-host %q is not a name, like edge.example.com", name)
		}
		n.given = append(n.given, hostname(name))
	}
	_, public, _ := strings.Cut(strings.TrimSuffix(cfg.Fleet.PublicURL, "/"), "://")
	n.given = append(n.given, hostname(cfg.Advertise), hostname(cfg.Listen), hostname(public))
	return n, nil
}

func hostname(host string) string {
	return strings.TrimSuffix(strings.ToLower((&url.URL{Host: host}).Hostname()), ".")
}

func (n names) allow(host string) bool {
	name := hostname(host)
	if _, err := netip.ParseAddr(name); err == nil || name == "" || isLoopback(name) || slices.Contains(n.given, name) {
		return true
	}
	under := func(suffix string) bool { return strings.HasSuffix(name, suffix) }
	return n.local && (!strings.Contains(name, ".") || slices.ContainsFunc([]string{".local", ".internal", ".home.arpa"}, under))
}

func isLoopback(name string) bool {
	ip, _ := netip.ParseAddr(name)
	return ip.IsLoopback() || name == "localhost" || strings.HasSuffix(name, ".localhost")
}

// fromLoopback reports whether a request never left this machine. Browsers treat
// plain HTTP as secure then, provided that the address bar says so too.
func fromLoopback(r *http.Request) bool {
	peer, _ := netip.ParseAddrPort(r.RemoteAddr)
	return peer.Addr().IsLoopback() && isLoopback(hostname(r.Host))
}

// mayRead reports whether the site that sent a request may see the answer. Any may,
// but for one case: what an edge serves to this machine is not for every page that its user opens.
func (s *Server) mayRead(r *http.Request) bool {
	site := r.Header.Get("Origin")
	if site == "" || s.key != "" || !fromLoopback(r) || slices.Contains(s.origins, site) {
		return true
	}
	u, err := url.Parse(site)
	return err == nil && isLoopback(u.Hostname())
}

// checkSites returns a flag's sites in the form that browsers send as Origin.
func checkSites(flag string, sites []string) (origins []string, err error) {
	for _, site := range sites {
		u, err := url.Parse(site)
		if err != nil || (u.Scheme != "http" && u.Scheme != "https") || u.Host == "" || strings.Trim(u.Path, "/") != "" {
			return nil, fmt.Errorf("%s %q is not a site's address with no path, like https://example.com", flag, site)
		}
		origins = append(origins, origin.SiteOf(u))
	}
	return origins, nil
}

// profiles leaves out the command line, which may hold the origin's password.
func profiles() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("/debug/pprof/", pprof.Index)
	mux.HandleFunc("/debug/pprof/profile", pprof.Profile)
	mux.HandleFunc("/debug/pprof/trace", pprof.Trace)
	return mux
}
