package server

import (
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/edge/internal/serve/monitor"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

var withCompact = testenv.VideoSpec{Compact: true}

// compactOnlyFiles has a file of each kind that the compact rendition does not share with the standard one.
var compactOnlyFiles = []track.File{
	{Kind: track.Page},
	{Kind: track.Summary},
	{Kind: track.BaseKey},
	{Kind: track.Base},
	{Kind: track.TileKey, Tile: 2, Quality: 1},
	{Kind: track.Tile, Tile: 2, Quality: 1},
}

// askFile sends the request for one file, and returns its ID.
func (c *caller) askFile(file track.File) uint32 {
	c.t.Helper()
	request := wire.Request{Kind: file.Kind, Segment: file.Segment, Quality: file.Quality}
	if file.Kind.PerTile() {
		request.Tiles = []uint16{file.Tile}
	}
	return c.ask(request)
}

// receiveFile asks for one file, waits until it has come whole, and returns its source.
func (c *caller) receiveFile(file track.File) wire.Source {
	c.t.Helper()
	return c.finish(c.askFile(file))[0]
}

// libraryPath returns where a file of either rendition lies in the library at dir.
func libraryPath(dir string, video *testenv.Video, file track.File) string {
	return filepath.Join(dir, video.ID, video.Manifest.Path(file))
}

func TestOneConnectionGetsEveryFileOfEitherRendition(t *testing.T) {
	t.Parallel()
	onBothLinks(t, func(t *testing.T, link client.Options) {
		s, video := serveVideo(t, withCompact, Config{})
		c := dial(t, s, video, link)
		for _, rendition := range []*testenv.Video{video.Compact, video} {
			c.video = rendition
			c.hello()
			for file := range rendition.Files {
				c.receiveFile(file)
			}
		}
	})
}

func TestAViewerWhoAcceptsMoreStillGetsAVideoWithOneRendition(t *testing.T) {
	t.Parallel()
	s, video := serveVideo(t, testenv.VideoSpec{}, Config{})
	c := dial(t, s, video, client.Options{WebSocket: true})
	c.send(&wire.Accept{Rendition: manifest.CompactVersion})
	c.hello()
	c.receiveFile(track.File{Kind: track.Base})
}

func TestCompactFilesAreServedOverHTTPFromTheViewersCache(t *testing.T) {
	t.Parallel()
	s, video := serveVideo(t, withCompact, Config{Policy: lru})
	compact := video.Compact
	c := join(t, s, compact, client.Options{WebSocket: true})

	for _, file := range compactOnlyFiles {
		response := get(t, s.URL()+"/v/clip/"+compact.Manifest.Path(file)).want(t, http.StatusOK)
		if response.body != string(compact.Files[file]) || response.Get("Cache-Control") != cacheImmutable {
			t.Errorf("the %s came as %d bytes with the headers %v", file, len(response.body), response.Header)
		}
		if source := c.receiveFile(file); source != wire.Hit {
			t.Errorf("a viewer then got the %s as %v", file, source)
		}
	}

	revision := video.Manifest.Revision.String()
	for _, path := range []string{
		revision + "/compact/tilekey/0/1/0.bin", // the tile is self-contained
		revision + "/compact/basekey/1.bin",     // within a key's life
		revision + "/compact/summary/2.bin",
		revision + "/compact/audio/0.m4s",
		revision + "/basekey/0.m4s",
		compact.Manifest.Revision.String() + "/compact/base/0.bin",
	} {
		get(t, s.URL()+"/v/clip/"+path).want(t, http.StatusNotFound)
	}
	if failures := s.Status().OriginFailures; failures != 0 {
		t.Errorf("the origin was asked for %d files that do not exist", failures)
	}
}

func TestAnEdgeServesTheCompactRenditionFromAnotherEdge(t *testing.T) {
	t.Parallel()
	upstream, video := serveVideo(t, withCompact, Config{})
	downstream := start(t, Config{Origin: upstream.URL() + "/v"})
	c := join(t, downstream, video.Compact, client.Options{WebSocket: true})
	for file := range video.Compact.Files {
		c.receiveFile(file)
	}
}

func TestAMissingOrDamagedCompactFileFailsAloneUntilItIsMended(t *testing.T) {
	t.Parallel()
	faults := map[wire.Code]func(path string, data []byte) error{
		wire.NotFound: func(path string, _ []byte) error { return os.Remove(path) },
		wire.Unavailable: func(path string, data []byte) error {
			damaged := slices.Clone(data)
			damaged[len(damaged)/2] ^= 1
			return os.WriteFile(path, damaged, 0o644)
		},
	}
	for code, spoil := range faults {
		library := t.TempDir()
		compact := testenv.WriteVideo(t, library, withCompact).Compact
		c := join(t, start(t, Config{Origin: library}), compact, client.Options{WebSocket: true})

		// One session serves throughout, so a Goodbye at any point fails the test.
		for _, file := range compactOnlyFiles {
			path := libraryPath(library, compact, file)
			check(t, spoil(path, compact.Files[file]))
			id := c.askFile(file)
			if failure := await[*wire.Failure](c); failure.ID != id || failure.Code != code {
				t.Errorf("the %s gave %+v, want the code %v", file, failure, code)
			}

			check(t, os.WriteFile(path, compact.Files[file], 0o644))
			c.receiveFile(file)
		}
	}
}

func TestMissingSoundIsUnavailableInEitherRendition(t *testing.T) {
	t.Parallel()
	library := t.TempDir()
	video := testenv.WriteVideo(t, library, withCompact)
	sound := track.File{Kind: track.Audio}
	check(t, os.Remove(libraryPath(library, video, sound)))

	s := start(t, Config{Origin: library})
	for _, rendition := range []*testenv.Video{video, video.Compact} {
		c := join(t, s, rendition, client.Options{WebSocket: true})
		c.askFile(sound)
		if failure := await[*wire.Failure](c); failure.Code != wire.Unavailable {
			t.Errorf("compact: %v; the sound gave %+v", rendition.Manifest.IsCompact(), failure)
		}
	}
}

func TestWithoutTheCompactIndexEveryCompactFileIsNotFound(t *testing.T) {
	t.Parallel()
	s, video, remote := serveRemote(t, withCompact, Config{})
	check(t, os.RemoveAll(filepath.Join(remote.dir, video.ID, video.Manifest.Revision.String(), "compact")))

	c := join(t, s, video.Compact, client.Options{WebSocket: true})
	for _, file := range compactOnlyFiles {
		c.askFile(file)
		if failure := await[*wire.Failure](c); failure.Code != wire.NotFound {
			t.Errorf("the %s gave %+v", file, failure)
		}
	}

	c.video = video
	c.hello()
	c.receiveFile(track.File{Kind: track.Base})
}

func TestACompactSessionEndsWhenItsVideoIsPackedAgain(t *testing.T) {
	t.Parallel()
	s, video, remote := serveRemote(t, withCompact, Config{ManifestTTL: time.Nanosecond})
	c := join(t, s, video.Compact, client.Options{WebSocket: true})

	repacked := testenv.WriteVideo(t, remote.dir, testenv.VideoSpec{Compact: true, Seed: 1})
	eventually(t, "the edge has the new manifest", func() bool {
		served := get(t, s.URL()+"/v/clip/manifest.json").body
		return served == string(repacked.Files[track.File{Kind: track.Manifest}])
	})
	c.askFile(track.File{Kind: track.BaseKey})
	if goodbye := await[*wire.Goodbye](c); goodbye.Code != wire.Closing {
		t.Errorf("the session ended with %+v", goodbye)
	}

	c.video = repacked.Compact
	c.hello()
	c.receiveFile(track.File{Kind: track.BaseKey})
}

func TestTheDiskServesTheCompactRenditionAfterARestartWithoutTheOrigin(t *testing.T) {
	t.Parallel()
	cfg := Config{Origin: t.TempDir(), DiskDir: t.TempDir(), Policy: lru}
	compact := testenv.WriteVideo(t, cfg.Origin, withCompact).Compact

	s := start(t, cfg)
	c := join(t, s, compact, client.Options{WebSocket: true})
	for _, file := range compactOnlyFiles {
		c.receiveFile(file)
	}
	const savedDocuments = 3 // the manifest, the listing, and the mark that the disk has those
	eventually(t, "the disk has every file", func() bool {
		return s.Status().Files == len(compactOnlyFiles)+savedDocuments
	})
	check(t, s.Close())

	check(t, os.RemoveAll(cfg.Origin))
	s = start(t, cfg)
	c = join(t, s, compact, client.Options{WebSocket: true})
	for _, file := range compactOnlyFiles {
		if source := c.receiveFile(file); source != wire.Hit {
			t.Errorf("the %s came as %v", file, source)
		}
	}
	const mediaFiles = 4 // the base, a tile, and the key of each
	if status := s.Status(); status.DiskHits != mediaFiles || status.OriginFetches != 0 {
		t.Errorf("the status is %+v", status)
	}
}

func TestTheDashboardShowsBothRenditionsAsOneVideo(t *testing.T) {
	t.Parallel()
	s, video := serveVideo(t, withCompact, Config{Policy: lru})
	page := track.File{Kind: track.Page}
	filesOf := map[*testenv.Video][]track.File{
		video:         {page, {Tile: 0}, {Tile: 1}},
		video.Compact: {page, {Tile: 1}, {Tile: 2}, {Kind: track.TileKey, Tile: 4}},
	}

	var cachedBytes int64
	for rendition, files := range filesOf {
		c := join(t, s, rendition, client.Options{WebSocket: true})
		for _, file := range files {
			c.receiveFile(file)
			cachedBytes += int64(len(rendition.Files[file]))
		}
	}

	want := []monitor.Video{{ID: video.ID, Title: video.ID, Viewers: 2, CachedBytes: cachedBytes}}
	eventually(t, "one row has both viewers and all the files", func() bool {
		return slices.Equal(read[struct{ Videos []monitor.Video }](t, s, "/videos").Videos, want)
	})

	videoMap := read[monitor.Map](t, s, "/videos/"+video.ID)
	if !slices.Equal(videoMap.Tiles[0], []int{1, 1, 1, 0, 0, 0, 0, 0}) || videoMap.Columns[0].Viewers != 2 {
		t.Errorf("the map is %+v", videoMap)
	}
	if want := video.Compact.Manifest.Qualities[0].Bitrate; videoMap.Bitrates[0] != want {
		t.Errorf("the bit rates are %v, want the first to be %d", videoMap.Bitrates, want)
	}
}

func TestOneReportScoresTheSameInEitherRendition(t *testing.T) {
	t.Parallel()
	s, video := serveVideo(t, withCompact, Config{})
	topQuality := video.Manifest.Qualities[1]
	for _, rendition := range []*testenv.Video{video, video.Compact} {
		c := join(t, s, rendition, client.Options{WebSocket: true})
		c.send(&wire.Report{Bitrate: uint32(topQuality.Bitrate / 1000)})
		c.roundTrip()
		want := float64(topQuality.Bitrate) / 1e6 // a score is in Mbit/s
		if got := s.Status().QoE; got != want {
			t.Errorf("compact: %v; the mean score is %v, want %v", rendition.Manifest.IsCompact(), got, want)
		}
	}
}
