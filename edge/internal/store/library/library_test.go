package library

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
)

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func fill(d *Draft, revision manifest.Hash) (*manifest.Manifest, error) {
	p := manifest.Picture{
		Width:       16,
		Height:      16,
		CodedWidth:  16,
		CodedHeight: 16,
		SPS:         []byte("1234"),
		PPS:         []byte("12"),
	}
	mediaErr := d.WriteMedia("index/0.bin", []byte("index"))
	thumbnailErr := d.Write(manifest.ThumbnailName, []byte(revision.String()))
	return &manifest.Manifest{
		Version:       manifest.Version,
		Revision:      revision,
		Stereo:        manifest.Mono,
		Coverage:      360,
		Rate:          manifest.Rate{Num: 30, Den: 1},
		Frames:        1,
		SegmentFrames: 30,
		Grid:          sphere.Grid{Rows: 1, Cols: 1},
		Base:          p,
		Tile:          p,
		Qualities:     make([]manifest.Quality, 1),
		PageSegments:  1,
		Pages:         make([]manifest.Hash, 1),
	}, errors.Join(mediaErr, thumbnailErr)
}

func publish(t *testing.T, dir, id string, revision manifest.Hash) error {
	d, err := Begin(t.Context(), dir, id, "")
	if err != nil {
		return err
	}
	m, err := fill(d, revision)
	return errors.Join(err, d.Publish(t.Context(), m), d.Close())
}

// content returns every file but the library's lock.
func content(t *testing.T, dir string) map[string]string {
	files := map[string]string{}
	must(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, e fs.DirEntry, err error) error {
		if err == nil && !e.IsDir() && path != lockName {
			var data []byte
			data, err = os.ReadFile(filepath.Join(dir, path))
			files[path] = string(data)
		}
		return err
	}))
	return files
}

func TestReplacingKeepsOneRevisionAndTheOwnersFiles(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "not", "yet")
	must(
		t,
		publish(t, dir, "v", 1),
		writeFile(filepath.Join(dir, "v", "notes.txt"), nil),
		writeFile(filepath.Join(dir, "v", "00000000000000ff", "mine"), nil),
		// This one was left by a kill while publishing.
		writeFile(filepath.Join(dir, "v", "0000000000000007", "index", "0.bin"), nil),
		publish(t, dir, "v", 2),
	)
	files := content(t, dir)
	want := "library.json v/0000000000000002/index/0.bin v/00000000000000ff/mine " +
		"v/manifest.json v/notes.txt v/thumbnail.jpg"
	got := strings.Join(slices.Sorted(maps.Keys(files)), " ")
	if got != want || files["v/thumbnail.jpg"] != "0000000000000002" {
		t.Errorf("got %v", files)
	}

	must(
		t,
		writeFile(filepath.Join(dir, "v", "0000000000000002", "index", "0.bin"), []byte("damage")),
		publish(t, dir, "v", 2),
	)
	if got := content(t, dir); !maps.Equal(got, files) {
		t.Errorf("packing the same revision again left %v", got)
	}
}

func TestAFailureWhilePublishingLeavesTheOldVideo(t *testing.T) {
	dir := t.TempDir()
	thumbnail := filepath.Join(dir, "v", manifest.ThumbnailName)
	must(t, publish(t, dir, "v", 1), os.Remove(thumbnail), os.Mkdir(thumbnail, 0o755))
	if publish(t, dir, "v", 2) == nil {
		t.Fatal("a file replaced a folder")
	}
	m, err := Read(dir, "v")
	must(t, err)
	if m.Revision != 1 || content(t, dir)["v/0000000000000001/index/0.bin"] != "index" {
		t.Errorf("revision %s, with %v", m.Revision, content(t, dir))
	}
}

func TestNeverOverwritesWhatIsNotOurs(t *testing.T) {
	for _, file := range [][2]string{
		{"v", "a file"},
		{"v/holiday.jpg", "a photo"},
		{"v/manifest.json", `{"name":"a web app"}`},
		{"v/manifest.json", `{"version":2}`},
		{"library.json", `{"name":"an Arduino library","version":"1.0.0"}`},
		{"library.json", `{"version":1}`},
		{"library.json", `{"version":2}`},
	} {
		// The file may be there at the start, or appear while the draft is written.
		for _, early := range []bool{true, false} {
			dir := t.TempDir()
			d, err := Begin(t.Context(), dir, "v", "")
			must(t, err, writeFile(filepath.Join(dir, file[0]), []byte(file[1])))
			m, err := fill(d, 1)
			must(t, err)
			if early {
				_, err = Begin(t.Context(), dir, "v", "")
			} else {
				err = d.Publish(t.Context(), m)
			}
			must(t, d.Close())
			got := content(t, dir)
			if err == nil || !strings.Contains(err.Error(), "choose another") ||
				!maps.Equal(got, map[string]string{file[0]: file[1]}) {
				t.Errorf("%v: %v, leaving %v", file, err, got)
			}
		}
	}
}

func TestRemovesDeadDraftsAndSparesLiveOnes(t *testing.T) {
	dir := t.TempDir()
	live, err := Begin(t.Context(), dir, "live", "")
	must(t, err)
	m, err := fill(live, 1)
	must(t, err)
	dead, err := Begin(t.Context(), dir, "dead", "")
	must(t, err, dead.WriteMedia("base/0.m4s", nil), dead.inUse.Unlock()) // as a kill does
	must(t, publish(t, dir, "next", 1))
	if _, err := os.Stat(dead.dir); err == nil {
		t.Error("the dead draft stayed")
	}
	must(t, live.Publish(t.Context(), m), live.Close())
}

func TestConcurrentPublishersAreAllListed(t *testing.T) {
	const videos = 8
	dir := t.TempDir()
	var group errgroup.Group
	for i := range 3 * videos {
		group.Go(func() error { return publish(t, dir, fmt.Sprint(i%videos), manifest.Hash(i)) })
	}
	must(t, group.Wait())
	files := content(t, dir)
	list, err := manifest.ParseListing([]byte(files[manifest.ListingName]))
	must(t, err)
	if len(list.Videos) != videos || len(files) != 1+3*videos {
		t.Fatalf("%d videos in %d files", len(list.Videos), len(files))
	}
	for _, v := range list.Videos {
		m, err := Read(dir, v.ID)
		must(t, err)
		if files[v.ID+"/thumbnail.jpg"] != m.Revision.String() ||
			files[v.ID+"/"+m.Revision.String()+"/index/0.bin"] == "" {
			t.Errorf("video %s mixes revisions", v.ID)
		}
	}
}
