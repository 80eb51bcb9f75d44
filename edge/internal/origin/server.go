package origin

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/panotile/panotile/shared/manifest"
)

const (
	silenceTimeout = 10 * time.Second // with no byte from the origin
	fileTimeout    = 2 * time.Minute
	idleConns      = 64
)

var errSilent = errors.New("the origin stopped answering")

// server is a library on a static HTTP server.
type server struct {
	base    url.URL
	client  *http.Client
	silence time.Duration
}

func openServer(ctx context.Context, address string, log *slog.Logger) (Origin, error) {
	base, err := url.Parse(address)
	if err != nil || base.Host == "" || (base.Scheme != "http" && base.Scheme != "https") {
		return nil, errors.New("the origin is neither a folder nor an address like https://example.com/library")
	}
	base.Path, base.RawPath = strings.TrimSuffix(strings.TrimSuffix(base.Path, "/"+manifest.ListingName), "/"), ""
	s := &server{base: *base, silence: silenceTimeout, client: &http.Client{
		Timeout: fileTimeout,
		Transport: &http.Transport{
			Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true,
			MaxIdleConnsPerHost: idleConns, IdleConnTimeout: time.Minute, MaxResponseHeaderBytes: 64 << 10,
		},
	}}
	base.User, base.RawQuery = nil, "" // either may be a secret
	if _, err := s.List(ctx); errors.Is(err, ErrNotFound) {
		log.Warn("the origin has no listing, so videos play only by their ID: check that the address is the library's root",
			"origin", base.String(), "missing", manifest.ListingName)
	} else if err != nil {
		s.Close()
		return nil, fmt.Errorf("the origin %s is unreachable or holds no library: %w; check the address, and that its server is running", base, err)
	}
	return s, nil
}

func (s *server) Read(ctx context.Context, path string, limit int64) ([]byte, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	watchdog := time.AfterFunc(s.silence, func() { cancel(errSilent) })
	defer watchdog.Stop()
	data, err := s.get(ctx, path, limit, watchdog)
	if err == nil {
		return data, nil
	}
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		err = withURL.Err
	}
	return nil, fmt.Errorf("%s: %w", path, err)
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
	switch resp.StatusCode {
	case http.StatusOK:
		return readAll(watched{resp.Body, watchdog, s.silence}, resp.ContentLength, limit)
	case http.StatusNotFound, http.StatusGone:
		return nil, ErrNotFound
	default:
		return nil, fmt.Errorf("the origin answered %d %s", resp.StatusCode, http.StatusText(resp.StatusCode))
	}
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
