package server

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

const player = "\x00asm and so on"

func siteFiles(t *testing.T) fstest.MapFS {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	must(w.Write([]byte(player)))(t)
	check(t, w.Close())
	return fstest.MapFS{
		"pages/library.html": {Data: []byte(`{{range .Videos}}<a href="{{.WatchURL}}">` +
			`<img src="{{.ThumbnailURL}}">{{.Title}} {{.Length}}</a>{{end}}`)},
		"pages/watch.html":    {Data: []byte(`<h1 id="{{.ID}}">{{.Title}}</h1><img src="{{.ThumbnailURL}}">`)},
		"pages/error.html":    {Data: []byte(`{{.Title}}: {{.Message}}`)},
		"static/lib/a.js":     {Data: []byte("export {}")},
		"dist/wasm_exec.js":   {Data: []byte("class Go {}")},
		"dist/player.wasm.gz": {Data: packed.Bytes()},
	}
}

func (a answer) want(t *testing.T, status int, parts ...string) answer {
	t.Helper()
	if a.status != status {
		t.Errorf("status %d, want %d: %.200s", a.status, status, a.body)
	}
	for _, part := range parts {
		if !strings.Contains(a.body, part) {
			t.Errorf("%q is not in %.400q", part, a.body)
		}
	}
	return a
}

func TestStatusHasTheFieldsThatScriptsRead(t *testing.T) {
	s, _ := serveVideo(t, testenv.VideoSpec{}, Config{})
	var status map[string]any
	check(t, json.Unmarshal([]byte(get(t, s.URL()+"/api/v1/status").body), &status))
	for _, name := range []string{"viewers", "hits", "misses", "reconstructed", "origin_bytes", "plugin_failures"} {
		if status[name] != 0.0 {
			t.Errorf("%s is %v", name, status[name])
		}
	}
	got := s.Policies().Status()
	if status["cache_policy"] != got.CachePolicy || status["trigger_policy"] != got.TriggerPolicy {
		t.Errorf("status is %v", status)
	}
	if a := get(t, s.URL()+"/healthz"); a.status != http.StatusOK {
		t.Errorf("/healthz answered %+v", a)
	}
}

func TestOddIDsAndTitlesStayTextAndTheirLinksWork(t *testing.T) {
	spec := testenv.VideoSpec{
		ID:        `été #1? 50% <b>"`,
		Title:     "<script>alert(1)</script>",
		Segments:  65,
		TileBytes: 1,
		Grid:      sphere.Grid{Rows: 1, Cols: 1},
	}
	local, _ := serveVideo(t, spec, Config{Files: siteFiles(t)})
	remote, _, _ := serveRemote(t, spec, Config{Files: siteFiles(t)})
	for _, s := range []*Server{local, remote} {
		id := url.PathEscape(spec.ID)
		get(t, s.URL()+"/").
			want(t, http.StatusOK, `href="/watch/`+id+`"`, `src="/v/`+id+`/thumbnail.jpg"`, "&lt;script&gt;", " 1:05<")
		get(t, s.URL()+"/watch/"+id).want(t, http.StatusOK, "&lt;script&gt;", "&lt;b&gt;&#34;")
		get(t, s.URL()+"/v/"+id+"/thumbnail.jpg").want(t, http.StatusOK, "thumbnail.jpg of")
		if to := get(t, s.URL()+"/watch/"+id+"/?t=3").Get("Location"); !strings.HasSuffix(to, "?t=3") {
			t.Errorf("a slash at the end leads to %q", to)
		} else {
			get(t, s.URL()+to).want(t, http.StatusOK)
		}
		listing := must(manifest.ParseListing([]byte(get(t, s.URL()+"/api/v1/videos").body)))(t)
		if len(listing.Videos) != 1 || listing.Videos[0].ID != spec.ID || listing.Videos[0].Title != spec.Title {
			t.Errorf("the listing is %+v", listing)
		}
	}
}

func TestTheRealPagesRender(t *testing.T) {
	s, _ := serveVideo(t, testenv.VideoSpec{}, Config{})
	get(t, s.URL()+"/").want(t, http.StatusOK)
	get(t, s.URL()+"/watch/nope").want(t, http.StatusNotFound, "Not found")
}

func TestPagesAllowNoInlineScriptAndOnlyThePlayerMayBeFramed(t *testing.T) {
	s, _ := serveVideo(t, testenv.VideoSpec{}, Config{Files: siteFiles(t)})
	for path, framed := range map[string]bool{"/": false, "/watch/clip": true, "/watch/nope": true} {
		policy := get(t, s.URL()+path).Get("Content-Security-Policy")
		if !strings.Contains(policy, "script-src 'self' 'wasm-unsafe-eval';") ||
			strings.Contains(policy, "frame-ancestors") == framed {
			t.Errorf("%s has the policy %q", path, policy)
		}
	}
}

func TestWhatIsMissingIsNamed(t *testing.T) {
	files := siteFiles(t)
	delete(files, "dist/player.wasm.gz")
	s, _, origin := serveRemote(t, testenv.VideoSpec{}, Config{Files: files})
	get(t, s.URL()+"/watch/nope").
		want(t, http.StatusNotFound, "Not found: There is no video with the ID &#34;nope&#34;")
	get(t, s.URL()+"/v/nope/manifest.json").want(t, http.StatusNotFound, `no video with the ID "nope"`)
	get(t, s.URL()+"/nowhere").want(t, http.StatusNotFound, "no such page")
	get(t, s.URL()+"/watch/clip").want(t, http.StatusInternalServerError, "make build")
	get(t, s.URL()+"/static/player.wasm").want(t, http.StatusNotFound, "make build")

	check(t, os.MkdirAll(filepath.Join(origin.dir, "later"), 0o755))
	check(t, os.WriteFile(filepath.Join(origin.dir, "later", manifest.FileName), []byte(`{"version": 99}`), 0o644))
	get(t, s.URL()+"/watch/later").want(t, http.StatusBadGateway, "upgrade Panotile")
	check(t, os.Remove(filepath.Join(origin.dir, manifest.ListingName)))
	get(t, s.URL()+"/").want(t, http.StatusBadGateway, "no library.json")

	origin.setFault(func(http.ResponseWriter, *http.Request) bool { panic(http.ErrAbortHandler) })
	for _, path := range []string{"/", "/watch/other", "/api/v1/videos", "/v/clip/manifest.mpd"} {
		get(t, s.URL()+path).want(t, http.StatusBadGateway, "cannot read from its origin")
	}
}

func TestAssetsAreRevalidatedAndThePlayerTravelsCompressed(t *testing.T) {
	files := siteFiles(t)
	s, _ := serveVideo(t, testenv.VideoSpec{}, Config{Files: files})
	script := get(t, s.URL()+"/static/lib/a.js").want(t, http.StatusOK, "export")
	if script.Get("Cache-Control") != "no-cache" || !strings.HasPrefix(script.Get("Content-Type"), "text/javascript") {
		t.Errorf("a script has the headers %v", script.Header)
	}
	get(t, s.URL()+"/static/lib/a.js", "If-None-Match", script.Get("ETag")).want(t, http.StatusNotModified)
	get(t, s.URL()+"/static/wasm_exec.js").want(t, http.StatusOK, "class Go")
	get(t, s.URL()+"/static/lib").want(t, http.StatusNotFound)

	tags := map[string]bool{}
	for accepted, packed := range map[string]bool{
		"br, GZIP": true, "gzip; q=0.5": true, "gzip;q=0": false, "identity": false, "": false,
	} {
		a, want := get(t, s.URL()+"/static/player.wasm", "Accept-Encoding", accepted), player
		if packed {
			want = string(files["dist/player.wasm.gz"].Data)
		}
		if a.body != want || (a.Get("Content-Encoding") == "gzip") != packed ||
			a.Get("Content-Type") != "application/wasm" {
			t.Errorf("accepting %q gave %+v", accepted, a)
		}
		tags[a.Get("ETag")] = true
		get(t, s.URL()+"/static/player.wasm", "Accept-Encoding", accepted, "If-None-Match", a.Get("ETag")).
			want(t, http.StatusNotModified)
	}
	if len(tags) != 2 {
		t.Errorf("the two forms have the ETags %v", tags)
	}
}

func TestLibraryFilesGoThroughTheViewersCache(t *testing.T) {
	s, video, origin := serveRemote(t, testenv.VideoSpec{BaseBytes: 100000}, Config{})
	for file, data := range video.Files {
		a := get(t, s.URL()+"/v/clip/"+video.Manifest.Path(file))
		if a.body != string(data) || a.Get("Access-Control-Allow-Origin") != "*" ||
			strings.Contains(a.Get("Cache-Control"), "immutable") == (file.Kind == track.Manifest) {
			t.Errorf("%s: status %d, %d bytes, headers %v", file, a.status, len(a.body), a.Header)
		}
	}
	base := track.File{Kind: track.Base}
	address := s.URL() + "/v/clip/" + video.Manifest.Path(base)
	part := get(t, address, "Range", "bytes=70000-70009").want(t, http.StatusPartialContent)
	if part.body != string(video.Files[base][70000:70010]) || part.Get("X-Cache") != "HIT" {
		t.Errorf("a range gave %+v", part)
	}
	get(t, address, "If-None-Match", part.Get("ETag")).want(t, http.StatusNotModified)
	c := join(t, s, video, client.Options{WebSocket: true})
	if c.finish(c.ask(wire.Request{Kind: track.Base}))[0] != wire.Hit || origin.requests(video, base) != 1 ||
		s.Status().Sessions != 1 {
		t.Errorf("the origin was asked %d times; status is %+v", origin.requests(video, base), s.Status())
	}
}

func TestOnlyFilesThatAManifestImpliesAreServed(t *testing.T) {
	top := t.TempDir()
	library := filepath.Join(top, "library")
	revision := testenv.WriteVideo(t, library, testenv.VideoSpec{}).Manifest.Revision.String()
	clip := filepath.Join(library, "clip")
	for _, dir := range []string{top, library, clip, filepath.Join(clip, revision)} {
		check(t, os.WriteFile(filepath.Join(dir, "notes.txt"), []byte("private"), 0o644))
	}
	s := start(t, Config{Origin: library})
	get(t, s.URL()+"/v/clip/"+revision+"/base/init.mp4").want(t, http.StatusOK)
	for _, path := range []string{
		"clip/notes.txt", "clip/" + revision + "/notes.txt", "clip/%2e%2e/notes.txt",
		"clip/..%2f..%2fnotes.txt", "%2e%2e/notes.txt",
		"clip/" + revision + "/base/4.m4s", "clip/" + revision + "/base/00.m4s",
		"clip/0123456789abcdef/base/0.m4s", "clip/",
	} {
		get(t, s.URL()+"/v/"+path).want(t, http.StatusNotFound)
	}
}

func TestFFmpegReadsTheBaseThroughTheMPD(t *testing.T) {
	testenv.Slow(t)
	source, library := filepath.Join(t.TempDir(), "clip.mp4"), t.TempDir()
	ffmpeg := func(args ...string) string {
		args = append([]string{"-v", "error", "-nostdin"}, args...)
		out, err := exec.CommandContext(bounded(t), "ffmpeg", args...).CombinedOutput()
		if err != nil {
			t.Fatalf("ffmpeg: %v: %s", err, out)
		}
		return string(out)
	}
	ffmpeg("-f", "lavfi", "-i", "testsrc2=s=512x256:r=30:d=3", "-f", "lavfi", "-i", "sine=d=3", source)
	must(pack.Run(bounded(t), pack.Options{Source: source, Library: library, Grid: sphere.Grid{Rows: 1, Cols: 2}}))(t)
	s := start(t, Config{Origin: library})
	frames := ffmpeg("-i", s.URL()+"/v/clip/manifest.mpd", "-map", "0:v:0", "-f", "framecrc", "-")
	if n := strings.Count(frames, "\n0,"); n != 90 {
		t.Errorf("ffmpeg decoded %d frames of 90:\n%s", n, frames)
	}
}

func TestClock(t *testing.T) {
	for seconds, want := range map[float64]string{0.2: "0:01", 59.6: "1:00", 3599: "59:59", 7265: "2:01:05"} {
		if got := formatLength(seconds); got != want {
			t.Errorf("%v s is %s, want %s", seconds, got, want)
		}
	}
}
