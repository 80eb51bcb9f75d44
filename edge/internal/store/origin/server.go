package origin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"github.com/panotile/panotile/shared/manifest"
)

const (
	// DefaultTimeout is how long a server may send nothing.
	DefaultTimeout = 10 * time.Second
	fileTimeout    = 2 * time.Minute
	idleConns      = 512
	maxRedirects   = 5
)

var errSilent = errors.New("the origin stopped answering")

// server is a library on a static HTTP server.
type server struct {
	base      url.URL
	client    *http.Client
	silence   time.Duration
	redirects []string
	retries   *rate.Limiter
	log       *slog.Logger
}

func parseAddress(address string) (url.URL, error) {
	base, err := url.Parse(address)
	if err != nil || base.Host == "" || (base.Scheme != "http" && base.Scheme != "https") {
		return url.URL{}, errors.New("the origin is neither a folder nor an address like https://example.com/library")
	}
	base.Path, base.RawPath = strings.TrimSuffix(strings.TrimSuffix(base.Path, "/"+manifest.ListingName), "/"), ""
	return *base, nil
}

// public leaves out the user and the query, either of which may be a secret.
func public(u url.URL) string {
	return (&url.URL{Scheme: u.Scheme, Host: u.Host, Path: u.Path}).String()
}

func newServer(cfg Config) (*server, error) {
	base, err := parseAddress(cfg.Location)
	s := &server{base: base, silence: cmp.Or(cfg.Timeout, DefaultTimeout), redirects: cfg.Redirects, retries: newRetryBudget(), log: cfg.Log}
	s.client = &http.Client{
		Timeout: fileTimeout, CheckRedirect: s.checkRedirect,
		Transport: &http.Transport{
			Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true,
			// A dial outlives the request that began it, so it needs limits of its own.
			DialContext: (&net.Dialer{Timeout: s.silence}).DialContext, TLSHandshakeTimeout: s.silence,
			// Every fetch shares one HTTP/2 connection, so a dead one must be noticed.
			HTTP2:               &http.HTTP2Config{SendPingTimeout: s.silence, PingTimeout: s.silence},
			MaxIdleConnsPerHost: idleConns, IdleConnTimeout: time.Minute, MaxResponseHeaderBytes: 64 << 10,
		},
	}
	return s, err
}

func (s *server) probe(ctx context.Context) error {
	if _, err := s.List(ctx); errors.Is(err, ErrNotFound) {
		s.log.Warn("the origin has no listing, so videos play only by their ID: check that the address is the library's root",
			"origin", public(s.base), "missing", manifest.ListingName)
	} else if err != nil {
		return fmt.Errorf("the origin %s is unreachable or holds no library: %w; check the address, and that its server is running", public(s.base), err)
	}
	return nil
}

// checkRedirect stays on the origin's own site, or goes without credentials to one that the operator named.
func (s *server) checkRedirect(next *http.Request, before []*http.Request) error {
	next.Header.Del("Referer") // it would carry the query
	switch site := SiteOf(next.URL); {
	case len(before) > maxRedirects:
		return final{fmt.Errorf("the origin redirects more than %d times", maxRedirects)}
	case site == SiteOf(&s.base):
		next.URL.User = s.base.User
	case slices.Contains(s.redirects, site):
		next.Header.Del("Authorization")
	default:
		return final{fmt.Errorf("the origin redirects to %.200q: give --origin that address, or allow it with --origin-redirect", site)}
	}
	return nil
}

// SiteOf returns an address's scheme, host and port in the form that browsers send as Origin.
func SiteOf(u *url.URL) string {
	implied := map[string]string{"http": ":80", "https": ":443"}[u.Scheme]
	return u.Scheme + "://" + strings.TrimSuffix(strings.ToLower(u.Host), implied)
}

func (s *server) Read(ctx context.Context, path string, limit int64) ([]byte, error) {
	data, err := retry(ctx, s.retries, func() ([]byte, error) { return s.try(ctx, path, limit) })
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return data, nil
}

func (s *server) try(ctx context.Context, path string, limit int64) ([]byte, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	watchdog := time.AfterFunc(s.silence, func() { cancel(errSilent) })
	defer watchdog.Stop()
	data, err := s.get(ctx, path, limit, watchdog)
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		err = withURL.Err
	}
	return data, err
}

func (s *server) get(ctx context.Context, path string, limit int64, watchdog *time.Timer) ([]byte, error) {
	address := s.base
	address.Path += "/" + path
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, address.String(), nil)
	if err != nil {
		return nil, err
	}
	req.Header.Set("User-Agent", "panotile")
	resp, err := s.client.Do(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	status := resp.StatusCode
	if status == http.StatusOK {
		return ReadAll(watched{resp.Body, watchdog, s.silence}, resp.ContentLength, limit)
	}
	_, _ = io.CopyN(io.Discard, resp.Body, 4096) // so that the connection is used again
	err = fmt.Errorf("the origin answered %d %s", status, http.StatusText(status))
	switch {
	case status == http.StatusNotFound || status == http.StatusGone:
		return nil, final{ErrNotFound}
	case status >= 500 || status == http.StatusRequestTimeout || status == http.StatusTooManyRequests:
		return nil, err
	}
	return nil, final{err}
}

// watched holds off a watchdog for as long as bytes keep coming.
type watched struct {
	io.Reader
	watchdog *time.Timer
	silence  time.Duration
}

func (w watched) Read(p []byte) (int, error) {
	w.watchdog.Reset(w.silence)
	return w.Reader.Read(p)
}

func (s *server) List(ctx context.Context) ([]manifest.Summary, error) {
	data, err := s.Read(ctx, manifest.ListingName, manifest.MaxListingBytes)
	if err != nil {
		return nil, err
	}
	listing, err := manifest.ParseListing(data)
	if err != nil {
		return nil, err
	}
	return listing.Videos, nil
}

func (s *server) Close() { s.client.CloseIdleConnections() }
