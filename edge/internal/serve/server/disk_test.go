package server

import (
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/edge/internal/store/origin"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// warmDisk returns the Config of an edge that has stopped, with tiles 0 and 1 and the MPD on its disk.
func warmDisk(t *testing.T) (Config, *testenv.Video) {
	cfg := Config{Origin: t.TempDir(), DiskDir: t.TempDir(), Policy: lru, ManifestTTL: time.Nanosecond}
	video := testenv.WriteVideo(t, cfg.Origin, testenv.VideoSpec{})
	s := start(t, cfg)
	c := join(t, s, video, client.Options{WebSocket: true})
	c.finish(c.ask(wire.Request{Tiles: []uint16{0, 1}}))
	get(t, s.URL()+"/v/clip/manifest.mpd").want(t, http.StatusOK)
	eventually(t, "the listing is kept too, though nobody asked for it", func() bool { return s.Status().Files == 7 })
	if _, err := Start(cfg); err == nil || !strings.Contains(err.Error(), "another edge") {
		t.Errorf("a second edge on the folder gave %v", err)
	}
	check(t, s.Close())
	return cfg, video
}

func TestAWarmEdgeStartsAndServesHitsWithoutItsOrigin(t *testing.T) {
	t.Parallel()
	cfg, video := warmDisk(t)
	check(t, os.RemoveAll(cfg.Origin))
	cfg.Backhaul = origin.Link{Rate: 1} // a file that crossed it would never come
	s := start(t, cfg)
	c := join(t, s, video, client.Options{WebSocket: true})
	if got := c.finish(c.ask(wire.Request{Tiles: []uint16{0}})); got[0] != wire.Hit {
		t.Errorf("the source is %v", got)
	}
	a := get(t, s.URL()+"/v/clip/"+video.Manifest.Path(track.File{Tile: 1}))
	if a.Get("X-Cache") != "HIT" || a.body != string(video.Files[track.File{Tile: 1}]) {
		t.Errorf("/v/ answered %d %v", a.status, a.Header)
	}
	get(t, s.URL()+"/").want(t, http.StatusOK, "/watch/clip")
	get(t, s.URL()+"/v/clip/manifest.mpd").want(t, http.StatusOK)
	get(t, s.URL()+"/api/v1/status").
		want(t, http.StatusOK, `"hits":2,"misses":0,`, `"disk_hits":2,`, `"origin_bytes":0,`,
			`"backhaul_bit_s":0,`, `"disk_files":7,`)
	get(t, s.URL()+"/metrics").want(t, http.StatusOK, "panotile_disk_hits_total 2\n", "panotile_disk_files 7\n")
	check(t, s.Close())

	cfg.Origin += "-other"
	if _, err := Start(cfg); err == nil || !strings.Contains(err.Error(), "does not exist") {
		t.Errorf("with another origin, which is missing: %v", err)
	}
}

func TestTheDiskFollowsAVideoThatIsPackedAgainOrRemoved(t *testing.T) {
	t.Parallel()
	cfg, _ := warmDisk(t)
	repacked := testenv.WriteVideo(t, cfg.Origin, testenv.VideoSpec{Seed: 1})
	away := cfg.Origin + "-away"
	// with runs an edge beside its origin until the manifest is as wanted, and another without it.
	with := func(manifest func(answer) bool, then func(s *Server, present bool)) {
		s := start(t, cfg)
		eventually(t, "the change is seen", func() bool { return manifest(get(t, s.URL()+"/v/clip/manifest.json")) })
		then(s, true)
		check(t, s.Close())
		check(t, os.Rename(cfg.Origin, away))
		s = start(t, cfg)
		then(s, false)
		check(t, s.Close())
		check(t, os.Rename(away, cfg.Origin))
	}
	namesNewRevision := func(a answer) bool { return strings.Contains(a.body, repacked.Manifest.Revision.String()) }
	with(namesNewRevision, func(s *Server, present bool) {
		c := join(t, s, repacked, client.Options{WebSocket: true}) // it checks the revision, and every byte
		if got := c.finish(c.ask(wire.Request{Tiles: []uint16{0, 1}})); slices.Contains(got, wire.Hit) == present {
			t.Errorf("the sources are %v", got)
		}
	})
	check(t, os.RemoveAll(cfg.Origin+"/clip"))
	with(func(a answer) bool { return a.status == http.StatusNotFound }, func(s *Server, _ bool) {
		if get(t, s.URL()+"/v/clip/manifest.json").status == http.StatusOK {
			t.Error("a video that was removed is back")
		}
	})
}
