package load

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/panotile/panotile/edge/internal/network/signedlink"
	"github.com/panotile/panotile/edge/internal/offline/workload"
	"github.com/panotile/panotile/shared/manifest"
)

const askTimeout = 10 * time.Second

// Target is an edge, and the videos to watch there.
type Target struct {
	URL    string
	TLS    *tls.Config
	Videos []workload.Video // in order of ID, as the lab has them
}

// Find asks the edge at an address for its videos. The address of a /watch/ID
// page chooses that one. With insecure, any certificate will do.
func Find(ctx context.Context, address string, insecure bool) (*Target, error) {
	if !strings.Contains(address, "://") {
		address = "http://" + address
	}
	u, err := url.Parse(address)
	if err != nil || u.Host == "" || (u.Scheme != "http" && u.Scheme != "https") {
		return nil, errors.New("that is not an edge's address: give one like http://127.0.0.1:8360, or a video's /watch/ID page")
	}
	signed, route := signedlink.Split(u.Path)
	t := &Target{URL: u.Scheme + "://" + u.Host + signed, TLS: &tls.Config{InsecureSkipVerify: insecure}}
	path := strings.TrimSuffix(route, "/")
	var videos []manifest.Summary
	if id, one := strings.CutPrefix(path, "/watch/"); one {
		videos, err = t.video(ctx, id)
	} else if path == "" || path == "/dashboard" {
		videos, err = t.library(ctx)
	} else {
		err = fmt.Errorf("%q is no page to watch: give the edge's address, %s, or a video's /watch/ID page", u.Path, t.URL)
	}
	if err != nil {
		return nil, err
	}
	for _, v := range videos {
		t.Videos = append(t.Videos, workload.Video{ID: v.ID, Length: time.Duration(math.Round(max(v.Duration, 0.001) * float64(time.Second)))})
	}
	slices.SortFunc(t.Videos, func(a, b workload.Video) int { return cmp.Compare(a.ID, b.ID) })
	return t, nil
}

func (t *Target) video(ctx context.Context, id string) ([]manifest.Summary, error) {
	data, err := t.get(ctx, "/v/"+url.PathEscape(id)+"/"+manifest.FileName, manifest.MaxBytes)
	if err != nil {
		return nil, err
	}
	m, err := manifest.Parse(data)
	if err != nil {
		return nil, t.noEdge(err)
	}
	return []manifest.Summary{m.Summary(id)}, nil
}

func (t *Target) library(ctx context.Context) ([]manifest.Summary, error) {
	data, err := t.get(ctx, "/api/v1/videos", manifest.MaxListingBytes)
	if err != nil {
		return nil, err
	}
	listing, err := manifest.ParseListing(data)
	if err != nil {
		return nil, t.noEdge(err)
	}
	if len(listing.Videos) == 0 {
		return nil, fmt.Errorf("the edge at %s has no videos: add one to its library with panotile pack", t.URL)
	}
	return listing.Videos, nil
}

func (t *Target) noEdge(err error) error {
	return fmt.Errorf("%s does not answer as an edge does (%w): give the address that panotile edge printed", t.URL, err)
}

// status is the part of /api/v1/status that a report draws on.
type status struct {
	Policy      string  `json:"cache_policy"`
	Capacity    int64   `json:"cache_capacity"`
	TileHits    int64   `json:"tile_hits"`
	TileMisses  int64   `json:"tile_misses"`
	HitBytes    int64   `json:"hit_bytes"`
	MissBytes   int64   `json:"miss_bytes"`
	OriginBytes int64   `json:"origin_bytes"`
	Uptime      float64 `json:"uptime_s"`
}

// status returns nil if the edge does not tell.
func (t *Target) status(ctx context.Context) (s *status) {
	if data, err := t.get(ctx, "/api/v1/status", 1<<20); err != nil || json.Unmarshal(data, &s) != nil {
		return nil
	}
	return s
}

// get follows no redirect: load goes only where it was told to.
func (t *Target) get(ctx context.Context, path string, limit int64) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, t.URL+path, nil)
	if err != nil {
		return nil, err
	}
	response, err := (&http.Client{
		Timeout: askTimeout, Transport: &http.Transport{TLSClientConfig: t.TLS.Clone(), DisableKeepAlives: true},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}).Do(request)
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		return nil, fmt.Errorf("the certificate of %s is not trusted: for the self-signed one of an edge with --lan, add --insecure", t.URL)
	} else if err != nil {
		return nil, fmt.Errorf("cannot reach the edge at %s: %w; check the address, and that the edge is running", t.URL, errors.Unwrap(err))
	}
	defer response.Body.Close()
	data, err := io.ReadAll(io.LimitReader(response.Body, limit+1))
	switch to := response.Header.Get("Location"); {
	case to != "":
		return nil, fmt.Errorf("%s redirects to %.200q: give that scheme and host instead", t.URL, to)
	case response.StatusCode != http.StatusOK:
		return nil, fmt.Errorf("%s%s answered %d %.300q: check the address", t.URL, path, response.StatusCode, strings.TrimSpace(string(data)))
	}
	return data, err
}
