package server

// This file protects an edge from the other pages that are open in a viewer's browser. It checks the Host header
// against DNS rebinding, and the Origin header for cross-origin reads.

import (
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/panotile/panotile/edge/internal/store/origin"
)

// localSuffixes end the names that only a local network resolves, so that no outside site can own one.
var localSuffixes = []string{".local", ".internal", ".home.arpa"}

// hostAllowlist decides which Host a plain HTTP request may carry. A web page can have its own name resolve to this
// machine (DNS rebinding), and the browser then takes the edge for that page's own site. Over TLS the certificate
// prevents this, so no list is needed.
type hostAllowlist struct {
	configured []string // the names in the edge's configuration, normalised by hostname
	allowLocal bool     // whether the names that only a local network resolves are allowed too
}

// newHostAllowlist returns the allowlist of an edge that listens on listenIP.
func newHostAllowlist(cfg Config, listenIP netip.Addr) (hostAllowlist, error) {
	list := hostAllowlist{allowLocal: !listenIP.IsLoopback()}
	for _, host := range cfg.AllowHosts {
		name := hostname(host)
		if strings.ContainsAny(host, "/ *") || name == "" {
			return hostAllowlist{}, fmt.Errorf("--allow-host %q is not a name, like edge.example.com", host)
		}
		list.configured = append(list.configured, name)
	}

	publicURL := strings.TrimSuffix(cfg.Fleet.PublicURL, "/")
	_, publicHost, _ := strings.Cut(publicURL, "://")
	list.configured = append(list.configured, hostname(cfg.Advertise), hostname(cfg.Listen), hostname(publicHost))
	return list, nil
}

// allows reports whether the edge answers to a Host header.
func (l hostAllowlist) allows(host string) bool {
	name := hostname(host)

	// DNS rebinding needs a name that an outside site controls.
	_, err := netip.ParseAddr(name)
	isIP := err == nil
	if isIP || name == "" || isLoopback(name) {
		return true
	}
	if slices.Contains(l.configured, name) {
		return true
	}
	return l.allowLocal && isLocalName(name)
}

// hostname returns the name in HOST or HOST:PORT, in lower case and with no dot at the end.
func hostname(host string) string {
	name := (&url.URL{Host: host}).Hostname()
	return strings.TrimSuffix(strings.ToLower(name), ".")
}

// isLocalName reports whether only a local network resolves a name: it has no dot, or one of localSuffixes.
func isLocalName(name string) bool {
	if !strings.Contains(name, ".") {
		return true
	}
	return slices.ContainsFunc(localSuffixes, func(suffix string) bool { return strings.HasSuffix(name, suffix) })
}

// isLoopback reports whether a name or an IP address always means this machine.
func isLoopback(name string) bool {
	ip, _ := netip.ParseAddr(name) // a name gives the zero address, which is not loopback
	return ip.IsLoopback() || name == "localhost" || strings.HasSuffix(name, ".localhost")
}

// isLoopbackRequest reports whether a request both came from this machine and was addressed to it as loopback.
// Browsers treat plain HTTP as secure only then.
func isLoopbackRequest(r *http.Request) bool {
	client, _ := netip.ParseAddrPort(r.RemoteAddr)
	return client.Addr().IsLoopback() && isLoopback(hostname(r.Host))
}

// allowsCrossOriginRead reports whether the site that sent a request may read the response. Any site may, with one
// exception: an edge without signed links that is reached over loopback. Its videos may be private to this machine, so
// they are only for pages of this machine and of the sites in --allow-origin.
func (s *Server) allowsCrossOriginRead(r *http.Request) bool {
	site := r.Header.Get("Origin")
	if site == "" || s.signsLinks() || !isLoopbackRequest(r) {
		return true
	}
	if slices.Contains(s.allowedOrigins, site) {
		return true
	}
	siteURL, err := url.Parse(site)
	return err == nil && isLoopback(siteURL.Hostname())
}

// parseSites checks the sites that were given to a flag, and returns them in the form that browsers send as Origin.
func parseSites(flag string, sites []string) ([]string, error) {
	var origins []string
	for _, site := range sites {
		siteURL, err := url.Parse(site)
		if err != nil || !isSiteRoot(siteURL) {
			return nil, fmt.Errorf("%s %q is not a site's address with no path, like https://example.com", flag, site)
		}
		origins = append(origins, origin.SiteOf(siteURL))
	}
	return origins, nil
}

// isSiteRoot reports whether an address is HTTP or HTTPS, and has a host and no path.
func isSiteRoot(u *url.URL) bool {
	isHTTP := u.Scheme == "http" || u.Scheme == "https"
	hasPath := strings.Trim(u.Path, "/") != ""
	return isHTTP && u.Host != "" && !hasPath
}
