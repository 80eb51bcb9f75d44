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
	// fileTimeout is how long one try at a file may take in all, however steadily its bytes come.
	fileTimeout = 2 * time.Minute

	// maxIdleConnections is how many connections are kept for reuse, for idleConnectionTimeout. With
	// fewer than the fetches that run at once, an HTTP/1 origin would be dialled again and again.
	maxIdleConnections    = 512
	idleConnectionTimeout = time.Minute

	maxRedirects           = 5
	maxResponseHeaderBytes = 64 << 10
	// maxDrainedBytes is how much of an error's body is read, so that its connection can be reused.
	maxDrainedBytes = 4096
)

var errIdleTimeout = errors.New("the origin stopped answering")

// httpOrigin is a library on a static HTTP server.
type httpOrigin struct {
	base          url.URL // the library's root; its user and query go with every request
	client        *http.Client
	idleTimeout   time.Duration // how long the server may send nothing
	redirectSites []string      // the other sites that it may redirect to, in the form that SiteOf returns
	retryBudget   *rate.Limiter
	log           *slog.Logger
}

func newHTTPOrigin(cfg Config) (*httpOrigin, error) {
	base, err := parseAddress(cfg.Location)
	if err != nil {
		return nil, err
	}
	o := &httpOrigin{
		base:          base,
		idleTimeout:   cmp.Or(cfg.Timeout, DefaultTimeout),
		redirectSites: cfg.Redirects,
		retryBudget:   newRetryBudget(),
		log:           cfg.Log,
	}
	o.client = &http.Client{
		Timeout:       fileTimeout,
		CheckRedirect: o.checkRedirect,
		Transport:     newTransport(o.idleTimeout),
	}
	return o, nil
}

func newTransport(idleTimeout time.Duration) *http.Transport {
	return &http.Transport{
		Proxy: http.ProxyFromEnvironment,

		// A dial outlives the request that began it, so it needs limits of its own.
		DialContext:         (&net.Dialer{Timeout: idleTimeout}).DialContext,
		TLSHandshakeTimeout: idleTimeout,

		// Every fetch shares one HTTP/2 connection, so a dead one must be noticed.
		ForceAttemptHTTP2: true,
		HTTP2:             &http.HTTP2Config{SendPingTimeout: idleTimeout, PingTimeout: idleTimeout},

		MaxIdleConnsPerHost:    maxIdleConnections,
		IdleConnTimeout:        idleConnectionTimeout,
		MaxResponseHeaderBytes: maxResponseHeaderBytes,
	}
}

// parseAddress returns the root of a library, with no final slash. The address may be that of its listing.
func parseAddress(address string) (url.URL, error) {
	base, err := url.Parse(address)
	if err != nil || base.Host == "" || (base.Scheme != "http" && base.Scheme != "https") {
		return url.URL{}, errors.New("the origin is neither a folder nor an address like https://example.com/library")
	}
	base.Path = strings.TrimSuffix(base.Path, "/"+manifest.ListingName)
	base.Path = strings.TrimSuffix(base.Path, "/")
	base.RawPath = ""
	return *base, nil
}

// redacted returns an address without its user and its query, either of which may be a secret.
func redacted(address url.URL) string {
	public := url.URL{Scheme: address.Scheme, Host: address.Host, Path: address.Path}
	return public.String()
}

// SiteOf returns an address's scheme, host and port in the form that browsers send as Origin:
// the host in lower case, and without the scheme's default port.
func SiteOf(address *url.URL) string {
	host := strings.ToLower(address.Host)
	switch address.Scheme {
	case "http":
		host = strings.TrimSuffix(host, ":80")
	case "https":
		host = strings.TrimSuffix(host, ":443")
	}
	return address.Scheme + "://" + host
}

// probe checks that the server answers for the library's listing. A missing listing is only a warning.
func (o *httpOrigin) probe(ctx context.Context) error {
	_, err := o.List(ctx)
	if errors.Is(err, ErrNotFound) {
		o.log.Warn("the origin has no listing, so videos play only by their ID: "+
			"check that the address is the library's root",
			"origin", redacted(o.base), "missing", manifest.ListingName)
		return nil
	}
	if err != nil {
		return fmt.Errorf("the origin %s is unreachable or holds no library: %w; "+
			"check the address, and that its server is running", redacted(o.base), err)
	}
	return nil
}

// checkRedirect follows a redirect on the origin's own site with its credentials, and one to a site that
// the operator named without them. It refuses any other.
func (o *httpOrigin) checkRedirect(next *http.Request, via []*http.Request) error {
	next.Header.Del("Referer") // it would carry the query
	if len(via) > maxRedirects {
		return permanentError{fmt.Errorf("the origin redirects more than %d times", maxRedirects)}
	}

	site := SiteOf(next.URL)
	if site == SiteOf(&o.base) {
		next.URL.User = o.base.User
		return nil
	}
	if slices.Contains(o.redirectSites, site) {
		next.Header.Del("Authorization")
		return nil
	}
	return permanentError{fmt.Errorf("the origin redirects to %.200q: "+
		"give --origin that address, or allow it with --origin-redirect", site)}
}

// Read gets a file from the server, with retries.
func (o *httpOrigin) Read(ctx context.Context, path string, limit int64) ([]byte, error) {
	data, err := retry(ctx, o.retryBudget, func() ([]byte, error) {
		return o.readOnce(ctx, path, limit)
	})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return data, nil
}

// readOnce makes one try at a file, and gives it up when the server sends nothing for idleTimeout.
func (o *httpOrigin) readOnce(ctx context.Context, path string, limit int64) ([]byte, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	idleTimer := time.AfterFunc(o.idleTimeout, func() { cancel(errIdleTimeout) })
	defer idleTimer.Stop()

	data, err := o.get(ctx, path, limit, idleTimer)
	if urlErr, ok := errors.AsType[*url.Error](err); ok {
		return data, urlErr.Err // a url.Error names the address, whose query may be a secret
	}
	return data, err
}

// get sends one request and reads its answer. It restarts idleTimer for as long as the body keeps coming.
func (o *httpOrigin) get(ctx context.Context, path string, limit int64, idleTimer *time.Timer) ([]byte, error) {
	address := o.base
	address.Path += "/" + path
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address.String(), nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("User-Agent", "panotile")

	response, err := o.client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()

	if response.StatusCode != http.StatusOK {
		_, _ = io.CopyN(io.Discard, response.Body, maxDrainedBytes)
		return nil, statusError(response.StatusCode)
	}
	body := idleTimeoutReader{body: response.Body, timer: idleTimer, timeout: o.idleTimeout}
	return ReadAll(body, response.ContentLength, limit)
}

// statusError returns the error for a status other than 200. It is permanent unless another try might succeed.
func statusError(status int) error {
	if status == http.StatusNotFound || status == http.StatusGone {
		return permanentError{ErrNotFound}
	}
	err := fmt.Errorf("the origin answered %d %s", status, http.StatusText(status))
	isServerError := status >= http.StatusInternalServerError
	if isServerError || status == http.StatusRequestTimeout || status == http.StatusTooManyRequests {
		return err
	}
	return permanentError{err}
}

// idleTimeoutReader restarts a timer before each read, so that the timer fires only if one read takes too long.
type idleTimeoutReader struct {
	body    io.Reader
	timer   *time.Timer
	timeout time.Duration
}

func (r idleTimeoutReader) Read(p []byte) (int, error) {
	r.timer.Reset(r.timeout)
	return r.body.Read(p)
}

// List returns the videos in the library's listing, library.json.
func (o *httpOrigin) List(ctx context.Context) ([]manifest.Summary, error) {
	data, err := o.Read(ctx, manifest.ListingName, manifest.MaxListingBytes)
	if err != nil {
		return nil, err
	}
	listing, err := manifest.ParseListing(data)
	if err != nil {
		return nil, err
	}
	return listing.Videos, nil
}

// Close closes the connections that are not in use.
func (o *httpOrigin) Close() { o.client.CloseIdleConnections() }
