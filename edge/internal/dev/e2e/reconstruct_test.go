package e2e

import (
	"bytes"
	"fmt"
	"image/color"
	"image/png"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/time/rate"

	"github.com/panotile/panotile/edge/internal/dev/browser"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/serve/server"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// woven has coarse features for the base, and fine ones that only tiles hold.
var woven = film{
	name: "woven", width: 768, pack: oneQuality, ffmpeg: "-t 30 -vf format=yuv420p,loop=-1:1,fps=10 -colorspace bt709",
	eyes: []paint{func(yaw, pitch float64) color.RGBA {
		coarse := 50 * math.Sin(yaw/2.3) * math.Cos(pitch/1.7+yaw/9)
		fine := 45 * math.Sin(yaw*2.1+3*math.Sin(pitch/2)) * math.Cos(pitch*1.6)
		level := uint8(128 + coarse + fine)
		return color.RGBA{level, level, level, 255}
	}},
}

// The view holds two tiles. The cache has the left one throughout, and the right one in even segments.
const (
	wovenView   = "controls=0&quality=0&decoders=2&pitch=22.5&fov=40"
	cachedTile  = 11
	missingTile = 12
)

// partlyCached returns an edge that has, of one rendition, cachedTile in every segment and missingTile in the even
// ones. Once that cache is filled, the edge's origin slows to so many bytes a second.
func partlyCached(t *testing.T, m *manifest.Manifest, trigger string, bytesASecond rate.Limit) *server.Server {
	id := woven.id(t)
	var link atomic.Pointer[rate.Limiter]
	origin := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		path := filepath.Join(library, filepath.FromSlash(r.URL.Path))
		if info, err := os.Stat(path); err == nil && link.Load() != nil && isMedia(r.URL.Path) {
			_ = link.Load().WaitN(r.Context(), int(info.Size()))
		}
		http.ServeFile(w, r, path)
	}))
	t.Cleanup(origin.Close)
	edge := startEdge(t, server.Config{
		Origin:                origin.URL,
		ReconstructionWorkers: 1,
		Policy:                policy.Config{CachePolicy: "lru", TriggerPolicy: trigger},
	})
	get := func(file track.File) {
		response, err := http.Get(edge.URL() + "/v/" + id + "/" + m.Path(file))
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		_, err = io.Copy(io.Discard, response.Body)
		if err != nil || response.StatusCode != http.StatusOK {
			t.Fatal(m.Path(file), response.Status, err)
		}
	}
	getWithKey := func(file track.File) {
		get(file)
		if key, keyed := woven.page(t, m, int(file.Segment)).KeyOf(file); keyed {
			get(key)
		}
	}
	for segment := range uint32(m.Segments()) {
		getWithKey(track.File{Kind: track.Base, Segment: segment})
		getWithKey(track.File{Segment: segment, Tile: cachedTile})
		getWithKey(track.File{Segment: segment &^ 1, Tile: missingTile})
	}
	limiter := rate.NewLimiter(bytesASecond, 1<<20)
	limiter.ReserveN(time.Now(), 1<<20)
	link.Store(limiter)
	return edge
}

// pauseInOddSegment stops the clock in the first odd segment in which a condition holds.
func (t *tab) pauseInOddSegment(condition string) {
	t.tb.Helper()
	t.Wait("Math.floor(s.time_s) %% 2 === 1 && s.time_s %% 1 < 0.8 && %s && (panotile.pause(), true)", condition)
	t.Run("await probe.frames(2)")
}

func TestASlowOriginsTilesAreReconstructed(t *testing.T) {
	testenv.Slow(t)
	for name, m := range woven.renditions(t) {
		t.Run(name, func(t *testing.T) { testReconstruction(t, m, wovenView+"&rendition="+name) })
	}
}

// testReconstruction watches one rendition of woven from a slow origin, without and with reconstruction, and then from
// a fast one.
func testReconstruction(t *testing.T, m *manifest.Manifest, query string) {
	// This ffmpeg kills itself in mid-job when it finds a file named doom.
	actual, err := exec.LookPath("ffmpeg")
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	doom := filepath.Join(dir, "doom")
	wrapper := fmt.Sprintf(
		"#!/bin/sh\nif rm '%s' 2>/dev/null; then (sleep 0.02; kill -9 $$) >/dev/null 2>&1 & fi\nexec '%s' \"$@\"\n",
		doom,
		actual,
	)
	if err := os.WriteFile(filepath.Join(dir, "ffmpeg"), []byte(wrapper), 0o755); err != nil {
		t.Fatal(err)
	}
	filter := fmt.Sprintf("v360=e:flat:h_fov=40:v_fov=%f:pitch=22.5:w=640:h=360,format=rgb24",
		2*math.Atan(math.Tan(20*math.Pi/180)*360/640)*180/math.Pi)
	frame := ffmpeg(t, nil,
		"-i", woven.source(t), "-vf", filter, "-frames:v", "1", "-c:v", "png", "-f", "image2pipe", "-")
	source, err := png.Decode(bytes.NewReader(frame))
	if err != nil {
		t.Fatal(err)
	}
	const trickle = 1 // bytes a second; a still tile that has a key takes only a few dozen

	b := newTab(t, partlyCached(t, m, "never", trickle), browser.Options{})
	b.watch(woven, query)
	b.pauseInOddSegment(fmt.Sprintf("s.tiles[%d] && !s.tiles[%d]", cachedTile, missingTile))
	without := psnr(b.Screenshot("never"), source)
	if n := b.edge.Status().Reconstructed; n != 0 {
		t.Errorf("never reconstructed %d tiles", n)
	}

	t.Setenv("PATH", dir+string(os.PathListSeparator)+os.Getenv("PATH"))
	b.edge = partlyCached(t, m, "qrts", trickle)
	if err := os.WriteFile(doom, nil, 0o644); err != nil {
		t.Fatal(err)
	}
	b.watch(woven, query)
	made := fmt.Sprintf("s.sharp_fraction === 1 && s.tiles[%d]?.source === 'reconstructed'", missingTile)
	b.pauseInOddSegment(made)
	with, s := psnr(b.Screenshot("qrts"), source), b.stats()
	t.Logf("%.1f dB with qrts, and %.1f with never", with, without)
	if with < without+2 || s.Decoders != 2 || s.Decoding != "shared" || s.Corrupt != 0 {
		t.Errorf("%+v", s)
	}
	if failed := b.edge.Status().FailedJobs; failed == 0 || s.Stalls != 0 {
		t.Errorf("the first job's ffmpeg was killed: %d jobs failed, with %d stalls", failed, s.Stalls)
	}

	b.edge = partlyCached(t, m, "qrts", rate.Inf)
	b.watch(woven, query)
	b.Wait("s.tiles_fetched >= 2")
	if status := b.edge.Status(); status.Jobs != 0 || status.TriggerPolicy != "qrts" {
		t.Errorf("with a fast origin: %+v", status)
	}
}
