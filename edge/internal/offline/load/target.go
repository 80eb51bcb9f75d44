// This file asks an edge over HTTP for its videos and its status.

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

const (
	// httpRequestTimeout limits each request to the edge, with its response.
	httpRequestTimeout = 10 * time.Second
	// maxStatusBytes limits the response to /api/v1/status.
	maxStatusBytes = 1 << 20
	// minVideoSeconds gives a positive length to a video that is listed with none.
	minVideoSeconds = 0.001
)

// Target is an edge, and the videos to watch there.
type Target struct {
	URL    string // the scheme and the host, and the prefix of a signed link if the address had one
	TLS    *tls.Config
	Videos []workload.Video // in order of ID, as the lab has them
}

// FindTarget asks the edge at an address for its videos. The address of a /watch/ID page chooses that one video. With
// insecure, any certificate is accepted.
func FindTarget(ctx context.Context, address string, insecure bool) (*Target, error) {
	if !strings.Contains(address, "://") {
		address = "http://" + address
	}
	parsed, err := url.Parse(address)
	if err != nil || parsed.Host == "" || (parsed.Scheme != "http" && parsed.Scheme != "https") {
		return nil, errors.New("that is not an edge's address: " +
			"give one like http://127.0.0.1:8360, or a video's /watch/ID page")
	}
	signedPrefix, route := signedlink.Split(parsed.Path)
	t := &Target{
		URL: parsed.Scheme + "://" + parsed.Host + signedPrefix,
		TLS: &tls.Config{InsecureSkipVerify: insecure},
	}

	page := strings.TrimSuffix(route, "/")
	videoID, isWatchPage := strings.CutPrefix(page, "/watch/")
	var videos []manifest.Summary
	switch {
	case isWatchPage:
		videos, err = t.fetchVideo(ctx, videoID)
	case page == "" || page == "/dashboard":
		videos, err = t.fetchLibrary(ctx)
	default:
		err = fmt.Errorf("%q is no page to watch: give the edge's address, %s, or a video's /watch/ID page",
			parsed.Path, t.URL)
	}
	if err != nil {
		return nil, err
	}

	for _, video := range videos {
		seconds := max(video.Duration, minVideoSeconds)
		length := time.Duration(math.Round(seconds * float64(time.Second)))
		t.Videos = append(t.Videos, workload.Video{ID: video.ID, Length: length})
	}
	slices.SortFunc(t.Videos, func(a, b workload.Video) int { return cmp.Compare(a.ID, b.ID) })
	return t, nil
}

// fetchVideo returns a list of one video, from its manifest.
func (t *Target) fetchVideo(ctx context.Context, id string) ([]manifest.Summary, error) {
	data, err := t.get(ctx, "/v/"+url.PathEscape(id)+"/"+manifest.FileName, manifest.MaxBytes)
	if err != nil {
		return nil, err
	}
	parsed, err := manifest.Parse(data)
	if err != nil {
		return nil, t.notAnEdgeError(err)
	}
	return []manifest.Summary{parsed.Summary(id)}, nil
}

// fetchLibrary returns all the edge's videos, and fails if it has none.
func (t *Target) fetchLibrary(ctx context.Context) ([]manifest.Summary, error) {
	data, err := t.get(ctx, "/api/v1/videos", manifest.MaxListingBytes)
	if err != nil {
		return nil, err
	}
	listing, err := manifest.ParseListing(data)
	if err != nil {
		return nil, t.notAnEdgeError(err)
	}
	if len(listing.Videos) == 0 {
		return nil, fmt.Errorf("the edge at %s has no videos: add one to its library with panotile pack", t.URL)
	}
	return listing.Videos, nil
}

// notAnEdgeError explains a response that could not be parsed.
func (t *Target) notAnEdgeError(err error) error {
	return fmt.Errorf("%s does not answer as an edge does (%w): give the address that panotile edge printed",
		t.URL, err)
}

// edgeStatus is the part of /api/v1/status that a report uses. Its counters run from the edge's start.
type edgeStatus struct {
	Policy      string  `json:"cache_policy"`
	Capacity    int64   `json:"cache_capacity"`
	TileHits    int64   `json:"tile_hits"`
	TileMisses  int64   `json:"tile_misses"`
	HitBytes    int64   `json:"hit_bytes"`
	MissBytes   int64   `json:"miss_bytes"`
	OriginBytes int64   `json:"origin_bytes"`
	Uptime      float64 `json:"uptime_s"`
}

// fetchStatus returns the edge's status, or nil if it gives none.
func (t *Target) fetchStatus(ctx context.Context) *edgeStatus {
	data, err := t.get(ctx, "/api/v1/status", maxStatusBytes)
	if err != nil {
		return nil
	}
	var status *edgeStatus
	if err := json.Unmarshal(data, &status); err != nil {
		return nil
	}
	return status
}

// get returns the body at a path of the edge. It reads at most one byte more than maxBytes, so that a parser can tell
// that a body is too long. It follows no redirect, so that load goes only to the address that the user gave.
func (t *Target) get(ctx context.Context, path string, maxBytes int64) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, t.URL+path, nil)
	if err != nil {
		return nil, err
	}
	httpClient := &http.Client{
		Timeout:       httpRequestTimeout,
		Transport:     &http.Transport{TLSClientConfig: t.TLS.Clone(), DisableKeepAlives: true},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	response, err := httpClient.Do(request)
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		return nil, fmt.Errorf("the certificate of %s is not trusted: "+
			"for the self-signed one of an edge with --lan, add --insecure", t.URL)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot reach the edge at %s: %w; check the address, and that the edge is running",
			t.URL, errors.Unwrap(err))
	}
	defer response.Body.Close()

	body, readErr := io.ReadAll(io.LimitReader(response.Body, maxBytes+1))
	if location := response.Header.Get("Location"); location != "" {
		return nil, fmt.Errorf("%s redirects to %.200q: give that scheme and host instead", t.URL, location)
	}
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s%s answered %d %.300q: check the address",
			t.URL, path, response.StatusCode, strings.TrimSpace(string(body)))
	}
	return body, readErr
}
