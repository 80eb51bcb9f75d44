package server

import (
	"bytes"
	"io"
	"net/http"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/network/signedlink"
	"github.com/panotile/panotile/shared/track"
)

func TestEveryKindOfAnswerSharesOneHTTPSConnection(t *testing.T) {
	t.Parallel()
	cfg := Config{LAN: true, Policy: lru}
	cfg.Policy.StateDir = t.TempDir()
	s, video := serveVideo(t, testenv.VideoSpec{TileBytes: 16384, BaseBytes: 300_000}, cfg)
	client := &http.Client{
		Timeout:   testTimeout,
		Transport: &http.Transport{TLSClientConfig: trusting(t, cfg.Policy.StateDir)},
	}
	defer client.CloseIdleConnections()
	for _, file := range []track.File{{}, {Kind: track.Base}, {Kind: track.Audio}, {Quality: 1}} {
		data := video.Files[file]
		for _, c := range []struct {
			method, span string
			want         []byte
		}{
			{http.MethodGet, "", data}, {http.MethodGet, "", data}, {http.MethodGet, "", data},
			{http.MethodHead, "", nil}, {http.MethodGet, "bytes=1-9", data[1:10]},
		} {
			address := s.URL() + "/v/clip/" + video.Manifest.Path(file)
			r := must(http.NewRequestWithContext(t.Context(), c.method, address, nil))(t)
			if c.span != "" {
				r.Header.Set("Range", c.span)
			}
			response, err := client.Do(r)
			check(t, err)
			got, err := io.ReadAll(response.Body)
			check(t, response.Body.Close())
			if err != nil || !bytes.Equal(got, c.want) {
				t.Errorf("%s %s of %s gave %d bytes, %v", c.method, c.span, file, len(got), err)
			}
		}
	}
}

func TestAConnectionThatHasHadHitsIsGuardedAsBefore(t *testing.T) {
	t.Parallel()
	cfg := Config{SignedLinks: true, Policy: lru}
	cfg.Policy.StateDir = t.TempDir()
	s, video := serveVideo(t, testenv.VideoSpec{}, cfg)
	tile, later := "/v/clip/"+video.Manifest.Path(track.File{}), time.Now().Add(time.Hour)
	good := s.Link(s.URL(), signedlink.Pass{Expires: later}) + tile
	client := &http.Client{Timeout: testTimeout, Transport: &http.Transport{MaxConnsPerHost: 1}}
	defer client.CloseIdleConnections()
	status := func(address, host string) int {
		r := must(http.NewRequestWithContext(t.Context(), http.MethodGet, address, nil))(t)
		r.Host = host
		response, err := client.Do(r)
		check(t, err)
		defer response.Body.Close()
		must(io.ReadAll(response.Body))(t)
		return response.StatusCode
	}
	for _, bad := range [][2]string{
		{s.URL() + tile}, {s.Link(s.URL(), signedlink.Pass{Video: "other", Expires: later}) + tile},
		{s.Link(s.URL(), signedlink.Pass{Expires: time.Now()}) + tile}, {good, "rebound.example"},
	} {
		got := [...]int{status(good, ""), status(good, ""), status(good, ""), status(bad[0], bad[1])}
		if got != [...]int{200, 200, 200, 403} {
			t.Errorf("three good requests and then %q gave %v", bad, got)
		}
	}
}
