package pack

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/store/library"
	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

func TestAnInterruptedPackGoesOnAndEndsTheSame(t *testing.T) {
	testenv.Slow(t)
	// The noise fills the encoder's buffers.
	o := Options{
		Source:  makeSource(t, "v.mp4", clip+" -vf noise=alls=30:allf=t"),
		Grid:    sphere.Grid{Rows: 1, Cols: 2},
		Segment: MinSegment,
		Ladder:  []int{8},
	}
	// The bytes may differ, since an encoder numbers its IDR pictures.
	content := func(p packed) []any {
		files := p.files(track.Tile, 0)
		saliency, scores := p.page(1).Marks(1)
		return []any{
			p.decode(files),
			p.decode(p.files(track.Base, 0)),
			p.sound(),
			p.entry(files[2]).MSE,
			p.page(1).BaseMSE(1),
			saliency,
			scores,
		}
	}
	want := content(packVideo(t, o))
	for name, c := range map[string]struct {
		spoil   func(t *testing.T, draft string, o *Options)
		resumes bool
	}{
		"as it was left": {func(*testing.T, string, *Options) {}, true},
		"a torn journal": {func(t *testing.T, draft string, _ *Options) {
			overwrite(t, draft, journalFile, func(data []byte) []byte { return append(data, `{"Segment":7,"Fra`...) })
		}, true},
		"a file lost its end": {func(t *testing.T, draft string, _ *Options) {
			overwrite(t, draft, "tile/0/1/0.m4s", func(data []byte) []byte { return data[:len(data)/2] })
		}, false},
		"other options": {func(_ *testing.T, _ string, o *Options) { o.Segment *= 2 }, false},
	} {
		t.Run(name, func(t *testing.T) {
			o := o
			o.Library = t.TempDir()
			ctx, interrupt := context.WithTimeout(t.Context(), 30*time.Second)
			defer interrupt()
			o.Progress = func(done, _ int) {
				for ; done == 66 && ctx.Err() == nil; time.Sleep(10 * time.Millisecond) {
					overwrite(t, o.Library, journalFile, func(data []byte) []byte {
						if strings.Count(string(data), "\n") >= 3 {
							interrupt()
						}
						return nil
					})
				}
			}
			if _, err := Run(ctx, o); !errors.Is(err, context.Canceled) {
				t.Fatal(err)
			}
			if _, err := library.Read(o.Library, "v"); err == nil {
				t.Fatal("half a video was published")
			}
			c.spoil(t, o.Library, &o)
			resumed := false
			o.Progress, o.Note = nil, func(n source.Note) { resumed = resumed || strings.HasPrefix(n.Text, "resuming") }
			p := packVideo(t, o)
			same := o.Segment != MinSegment || reflect.DeepEqual(content(p), want)
			if resumed != c.resumes || !same || len(names(t, o.Library)) != 2 {
				t.Errorf("resumed: %v; the same: %v; left %v", resumed, same, names(t, o.Library))
			}
		})
	}
}

// overwrite changes the one file under dir whose path has a given ending, unless change returns nil.
func overwrite(t *testing.T, dir, end string, change func([]byte) []byte) {
	found := 0
	err := filepath.WalkDir(dir, func(path string, _ os.DirEntry, _ error) error {
		if !strings.HasSuffix(filepath.ToSlash(path), end) {
			return nil
		}
		found++
		if data := change(readFile(t, path)); data != nil {
			return os.WriteFile(path, data, 0o600)
		}
		return nil
	})
	if err != nil || found != 1 {
		t.Errorf("%d files end in %s: %v", found, end, err)
	}
}

func TestAFolderGivesEachVideoItsOwnID(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{
		"a.mp4", "a.MOV", "day 2/a.mp4", "day 2-A.jpg", "._a.mp4", ".trash/b.mp4", "notes.txt",
		"packed/manifest.mpd", "packed/thumbnail.jpg",
	} {
		path := filepath.Join(dir, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, nil, 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	sources, others, err := Sources([]string{dir})
	var ids []string
	for _, s := range sources {
		ids = append(ids, s.ID)
	}
	wantIDs := []string{"a", "a-2", "day 2-a", "day 2-A-2"}
	if err != nil || !slices.Equal(ids, wantIDs) || !slices.Equal(others, []string{filepath.Join(dir, "notes.txt")}) {
		t.Errorf("got %q, %q, %v", ids, others, err)
	}
	_, _, err = Sources([]string{filepath.Join(dir, "packed")})
	if err == nil || !strings.Contains(err.Error(), "holds no video") {
		t.Errorf("a packed video: %v", err)
	}
}
