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

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/store/library"
	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

// interruptAfter packs a video until a checkpoint holds so many frames, and returns the library with the draft.
func interruptAfter(t *testing.T, o Options, frames int) string {
	o.Library = t.TempDir()
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	o.Progress = func(done, _ int) {
		if done >= frames {
			interrupt()
		}
	}

	if _, err := Run(ctx, o); !errors.Is(err, context.Canceled) {
		t.Fatal(err)
	}
	if _, err := library.Read(o.Library, "v"); err == nil {
		t.Fatal("half a video was published")
	}
	return o.Library
}

// resumeCopy spoils a copy of a library that holds a draft, and packs again there. It returns the video, and the note
// that says where the run resumed, or "".
func resumeCopy(t *testing.T, o Options, interrupted string, spoil func(library string)) (packed, string) {
	o.Library = t.TempDir()
	if err := os.CopyFS(o.Library, os.DirFS(interrupted)); err != nil {
		t.Fatal(err)
	}
	spoil(o.Library)

	resumed := ""
	o.Note = func(note source.Note) {
		if strings.HasPrefix(note.Text, "resuming") {
			resumed = note.Text
		}
	}
	p := packVideo(t, o)
	if left := names(t, o.Library); len(left) != 2 {
		t.Errorf("the library holds %v", left)
	}
	return p, resumed
}

func firstHalf(data []byte) []byte { return data[:len(data)/2] }

// content returns what a viewer gets of a rendition. Its bytes may differ, since x264 numbers its pictures.
func (p packed) content() []any {
	tiles := p.files(track.Tile, 0)
	saliency, scores := p.page(1).Marks(1)
	return []any{
		p.decode(tiles),
		p.decode(p.files(track.Base, 0)),
		p.entry(tiles[2]).MSE,
		p.page(1).BaseMSE(1),
		saliency,
		scores,
	}
}

func TestAnInterruptedPackGoesOnAndEndsTheSame(t *testing.T) {
	testenv.Slow(t)
	o := Options{
		Source:  makeSource(t, "v.mp4", clip),
		Grid:    sphere.Grid{Rows: 1, Cols: 2},
		Segment: MinSegment,
		Ladder:  []int{20},
		Effort:  Fast,
	}
	whole := packVideo(t, o)
	want := append(whole.content(), whole.sound())
	interrupted := interruptAfter(t, o, 2*batchFrames(whole.Manifest))

	tear := func(data []byte) []byte { return append(data, `[{"Base":{"Ha`...) }
	for name, c := range map[string]struct {
		file    string
		change  func([]byte) []byte
		resumes bool
	}{
		"as it was left":            {journalFile, slices.Clone[[]byte], true},
		"a torn journal":            {journalFile, tear, true},
		"a later file lost its end": {"tile/0/1/5.m4s", firstHalf, true},
		"a first file lost its end": {"tile/0/1/0.m4s", firstHalf, false},
	} {
		t.Run(name, func(t *testing.T) {
			p, resumed := resumeCopy(t, o, interrupted, func(dir string) { overwrite(t, dir, c.file, c.change) })
			same := reflect.DeepEqual(append(p.content(), p.sound()), want)
			if (resumed != "") != c.resumes || !same {
				t.Errorf("resumed: %q; the same: %v", resumed, same)
			}
		})
	}

	o.Segment *= 2
	if _, resumed := resumeCopy(t, o, interrupted, func(string) {}); resumed != "" {
		t.Errorf("with other options: %q", resumed)
	}
}

func TestAResumedPackKeepsItsKeys(t *testing.T) {
	testenv.Slow(t)
	o := fourScenes(t, 2*maxBatchSegments*scenesSegmentFrames)
	whole := packVideo(t, o).compact()
	frames := whole.original(o.Source)
	interrupted := interruptAfter(t, o, batchFrames(whole.Manifest))

	t.Run("as it was left", func(t *testing.T) {
		p, resumed := resumeCopy(t, o, interrupted, func(string) {})
		if resumed == "" || !reflect.DeepEqual(p.compact().content(), whole.content()) {
			t.Errorf("the pictures differ from those of an unbroken run; resumed: %q", resumed)
		}
		if starts := p.compact().keyStarts(stillTile); !slices.Equal(starts, whole.keyStarts(stillTile)) {
			t.Errorf("the still tile's keys start at %v", starts)
		}
	})

	// After damage, keys may start at other segments, but every file must decode from the key that the index names.
	flipAByte := func(data []byte) []byte {
		data[len(data)/2] ^= 1
		return data
	}
	cutKey := track.File{Kind: track.TileKey, Segment: cutSegment, Tile: cutTile}
	for name, c := range map[string]struct {
		file    string
		change  func([]byte) []byte
		resumes bool
	}{
		"the live keys lost their end": {liveKeysFile, firstHalf, true},
		"a byte of the live keys":      {liveKeysFile, flipAByte, true},
		"a later key":                  {manifest.CompactPath(cutKey), flipAByte, true},
		"a first key":                  {manifest.CompactPath(track.File{Kind: track.TileKey}), firstHalf, false},
	} {
		t.Run(name, func(t *testing.T) {
			p, resumed := resumeCopy(t, o, interrupted, func(dir string) { overwrite(t, dir, c.file, c.change) })
			if (resumed != "") != c.resumes {
				t.Errorf("resumed: %q", resumed)
			}
			p.compact().checkTiles(frames, 0, scenesErrorLimit)
			p.compact().checkKeyLives()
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
