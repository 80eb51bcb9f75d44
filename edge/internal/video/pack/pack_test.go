package pack

import (
	"bytes"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/store/library"
	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

const clip = "-f lavfi -i testsrc2=s=256x128:r=30000/1001:d=2.3 -f lavfi -i sine=d=2.3 -preset ultrafast"

func writeFile(t *testing.T, name string, data []byte) string {
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, data, 0o700); err != nil {
		t.Fatal(err)
	}
	return path
}

func names(t *testing.T, dir string) (all []string) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		t.Fatal(err)
	}
	for _, e := range entries {
		all = append(all, e.Name())
	}
	return slices.DeleteFunc(all, func(name string) bool { return name == ".lock" })
}

func TestFFmpegReadsTheMPD(t *testing.T) {
	testenv.Slow(t)
	p := packVideo(t, Options{Source: makeSource(t, "v.mp4", clip), Title: `<b>&"`, Effort: Fast})
	server := httptest.NewServer(http.FileServer(http.Dir(p.dir)))
	defer server.Close()
	joined := func(files []track.File) (raw []byte) {
		pictures := p.decode(files)
		for _, f := range files {
			raw = append(raw, slices.Concat(pictures[f]...)...)
		}
		return raw
	}
	base := joined(p.files(track.Base, 0))
	t.Chdir(filepath.Dir(p.dir))
	for _, place := range []string{p.dir, "v", server.URL} {
		if got, _ := runFFmpeg(t, nil, "-f rawvideo - -i", place+"/manifest.mpd"); !bytes.Equal(got, base) {
			t.Errorf("from %s: got %d bytes of pictures that are not the base's %d", place, len(got), len(base))
		}
	}
	tile := slices.DeleteFunc(p.files(track.Tile, 2), func(f track.File) bool { return f.Tile != 9 })
	got, _ := runFFmpeg(t, nil, "-i v/manifest.mpd -map 0:m:id:tile/2/9 -f rawvideo -")
	if !bytes.Equal(got, joined(tile)) {
		t.Error("ffmpeg does not read tile 9")
	}
	if got, _ := runFFmpeg(t, nil, "-i v/manifest.mpd -f s16le -"); len(got) != 2*len(p.sound()) {
		t.Errorf("ffmpeg reads %d bytes of sound", len(got))
	}

	var doc struct {
		Title string `xml:"ProgramInformation>Title"`
		SRD   []struct {
			Value string `xml:"value,attr"`
		} `xml:"Period>AdaptationSet>EssentialProperty"`
	}
	err := xml.Unmarshal(readFile(t, p.dir, manifest.MPDName), &doc)
	if err != nil || doc.Title != p.Title || len(doc.SRD) != 32 || doc.SRD[10].Value != "0,64,32,32,32,256,128" {
		t.Errorf("got %+v, %v", doc, err)
	}
}

func TestBadInputNamesItsCauseAndLeavesNothing(t *testing.T) {
	testenv.Slow(t)
	good := makeSource(t, "v.mp4", clip)
	half := func(path string) string {
		data := readFile(t, path)
		return writeFile(t, filepath.Base(path), data[:len(data)/2])
	}
	text := []byte(strings.Repeat("Dear diary, today I filmed all around me.\n", 400))
	for _, c := range []struct {
		o    Options
		want string
	}{
		{Options{Source: "missing.mp4"}, `there is no file "missing.mp4"`},
		{Options{Source: t.TempDir()}, "is a folder"},
		{Options{Source: writeFile(t, "empty.mp4", nil)}, "the file is empty"},
		{Options{Source: writeFile(t, "diary.txt", text)}, "is not a video"},
		{Options{Source: writeFile(t, "diary.mp4", text)}, "is not a video"},
		{Options{Source: writeFile(t, "diary.jpg", text)}, "is not a video"},
		{Options{Source: makeSource(t, "song.m4a", "-f lavfi -i sine=d=0.1")}, "no picture stream"},
		{Options{Source: half(good)}, "cut short"},
		{Options{Source: half(makeSource(t, "v.mp4", clip+" -movflags faststart"))}, "cut short"},
		{Options{Source: half(makeSource(t, "v.mkv", clip))}, "cut short"},
		{Options{Source: writeFile(t, "bare.yuv", text)}, "bare pixels"},
		{Options{Source: makeSource(t, "flat.mp4", "-f lavfi -i testsrc2=320x180:d=0.2")}, "looks like a flat video"},
		{Options{Source: good, Faces: "rrudfb"}, "is not the letters"},
		{Options{Source: good, Projection: "eac", FOV: 190}, "--fov for dual-fisheye"},
		{Options{Source: good, FPS: 1000}, "--fps takes"},
		{Options{Source: good, Projection: "flat"}, "use equirect, 180"},
		{Options{Source: good, Stereo: "lr"}, "use mono, tb or sbs"},
		{Options{Source: good, Grid: sphere.Grid{Rows: 32, Cols: 8}}, "use a coarser --grid"},
		{Options{Source: good, Segment: time.Minute}, "use 100ms to 10s"},
		{Options{Source: good, Ladder: []int{20, 30}}, "not a falling list"},
		{Options{Source: good, Effort: "slow"}, "use fast, normal or best"},
		{Options{Source: good, ID: "../up"}, "choose another with --name"},
	} {
		c.o.Library = t.TempDir()
		_, err := Run(t.Context(), c.o)
		if err == nil || !strings.Contains(err.Error(), c.want) || len(names(t, c.o.Library)) > 0 {
			t.Errorf("%s: got %v, leaving %v; want %q", c.o.Source, err, names(t, c.o.Library), c.want)
		}
	}
}

// breakFFmpeg puts a script ahead of ffmpeg on the PATH. It runs a shell command in place of any ffmpeg whose arguments
// match a shell pattern.
func breakFFmpeg(t *testing.T, pattern, command string) {
	if runtime.GOOS == "windows" {
		t.Skip("stands in for ffmpeg with a shell script")
	}
	installed, err := exec.LookPath("ffmpeg")
	if err != nil {
		t.Fatal(err)
	}
	script := fmt.Sprintf("#!/bin/sh\ncase \"$*\" in %s) %s;; esac\nexec '%s' \"$@\"\n",
		pattern, command, installed)
	t.Setenv("PATH", filepath.Dir(writeFile(t, "ffmpeg", []byte(script)))+":"+os.Getenv("PATH"))
}

// TestMain finds any goroutine that one of these failures leaves behind, and each ffmpeg has one until it has ended.
func TestABrokenFFmpegIsNamed(t *testing.T) {
	testenv.Slow(t)
	const (
		everyEncoder   = "*libx264*"
		compactEncoder = "*b-pyramid*"
		prober         = "*force-cfr*"
		baseScaler     = "*pipe:0*scale=*"
		baseDecoder    = "*h264?-i?pipe:0*"

		lackX264   = `echo "[fatal] Unrecognized option 'preset'." >&2; exit 1`
		failMidway = `head -c 10000 >/dev/null; echo "[libx264 @ 0x1] [error] Cannot allocate memory" >&2; exit 1`
		failAtOnce = `echo "[error] Cannot allocate memory" >&2; exit 1`
		endEarly   = `head -c 10000 >/dev/null; exit 0`
	)
	tiny := makeSource(t, "v.mp4", "-f lavfi -i testsrc2=s=256x128:r=30:d=0.4")
	sampled := makeSource(t, "v.mp4", "-f lavfi -i testsrc2=s=768x384:r=30:d=0.4")

	for name, c := range map[string]struct{ source, pattern, command, want string }{
		"without libx264":           {tiny, everyEncoder, lackX264, "has no libx264 encoder; install"},
		"encoders fail":             {tiny, everyEncoder, failMidway, "Cannot allocate memory"},
		"encoders end early":        {tiny, everyEncoder, endEarly, "returned 0 pictures"},
		"the ladder's sample fails": {sampled, everyEncoder, failMidway, "Cannot allocate memory"},
		"compact encoders fail":     {tiny, compactEncoder, failAtOnce, "Cannot allocate memory"},
		"probers fail":              {tiny, prober, failAtOnce, "Cannot allocate memory"},
		"probers end early":         {tiny, prober, endEarly, "returned 0 pictures"},
		"the scaler fails":          {tiny, baseScaler, failMidway, "scaling the base down: ffmpeg failed"},
		"the base's decoder fails":  {tiny, baseDecoder, failAtOnce, "the base to measure it: ffmpeg failed"},
	} {
		t.Run(name, func(t *testing.T) {
			breakFFmpeg(t, c.pattern, c.command)
			o := Options{Source: c.source, Library: t.TempDir(), Segment: 200 * time.Millisecond, Unseen: true}
			_, err := Run(t.Context(), o)
			if err == nil || !strings.Contains(err.Error(), c.want) || len(names(t, o.Library)) > 0 {
				t.Errorf("got %v, leaving %v; want %q", err, names(t, o.Library), c.want)
			}
		})
	}

	t.Setenv("PATH", t.TempDir())
	if _, err := Run(t.Context(), Options{Source: tiny, Library: t.TempDir()}); !errors.Is(err, ffmpeg.ErrMissing) {
		t.Errorf("without ffmpeg: %v", err)
	}
}

func TestEveryFrameRateKeepsItsFrames(t *testing.T) {
	testenv.Slow(t)
	for _, rate := range []string{"1", "10", "24000/1001", "120"} {
		source := makeSource(t, "clip.mp4", "-f lavfi -i testsrc2=s=256x128:r="+rate+" -frames:v 13")
		p := packVideo(t, Options{Source: source, Grid: sphere.Grid{Rows: 1, Cols: 2}, Effort: Fast})
		if p.Frames != 13 {
			t.Errorf("at %s frames/s, 13 frames became %d", rate, p.Frames)
		}
	}
}

func TestPackingAgain(t *testing.T) {
	testenv.Slow(t)
	const id = "-y concat:é 100%d"
	t.Chdir(filepath.Dir(makeSource(t, id+".mp4", clip)))
	o := Options{Source: id + ".mp4", Library: "-pipe:1", Ladder: []int{30}, Effort: Fast}
	var reports [][2]int
	o.Progress = func(done, total int) { reports = append(reports, [2]int{done, total}) }
	first := packVideo(t, o)
	if reports[0] != [2]int{0, 69} || reports[len(reports)-1] != [2]int{69, 69} || first.Title != id {
		t.Errorf("%q made progress %v", first.Title, reports)
	}
	if m, ok := Current(o); !ok || m.Revision != first.Revision {
		t.Error("the video is not current")
	}

	changed := o
	changed.Ladder = []int{31}
	ctx, interrupt := context.WithCancel(t.Context())
	changed.Progress = func(int, int) { interrupt() }
	if _, err := Run(ctx, changed); !errors.Is(err, context.Canceled) {
		t.Fatalf("interrupted: %v", err)
	}
	if m, err := library.Read(o.Library, id); err != nil || m.Revision != first.Revision {
		t.Fatalf("the interruption left %v, %v", names(t, o.Library), err)
	}
	first.annexB(first.files(track.Tile, 0))
	if _, ok := Current(changed); ok {
		t.Error("current under other options")
	}

	if err := os.Chtimes(o.Source, time.Time{}, time.Unix(1e9, 0)); err != nil {
		t.Fatal(err)
	}
	if _, ok := Current(o); ok {
		t.Error("current after the source changed")
	}
	if again := packVideo(t, o); again.Revision != first.Revision {
		t.Error("the same content has another revision")
	}
	changed.Progress, changed.SourceKey = nil, "key"
	second := packVideo(t, changed)
	if second.Revision == first.Revision || slices.Contains(names(t, first.dir), first.Revision.String()) {
		t.Errorf("after replacing: %v", names(t, first.dir))
	}
	changed.Source, changed.ID = "not made yet", id
	if _, ok := Current(changed); !ok {
		t.Error("not current by its key")
	}
}

func TestAnyFileNameGivesAValidID(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		awkward := rapid.StringMatching(`[. ]{0,3}(library\.json|é{90,120}|\\)?\.?[a-z]{0,3}`)
		name := rapid.OneOf(rapid.String(), awkward).Draw(t, "name")
		if err := manifest.CheckID(defaultID(name)); err != nil {
			t.Fatal(err)
		}
	})
}
