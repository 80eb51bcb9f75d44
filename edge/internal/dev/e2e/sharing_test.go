package e2e

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/player/present"
	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/media/compact"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

// halfCalm drifts slowly in its upper half, where tiles get keys, and is noisy in its lower half, where they do not.
var halfCalm = film{
	name:  "half-calm",
	eyes:  woven.eyes,
	width: 512,
	ffmpeg: "-frames:v 52 -vf format=yuv420p,loop=-1:1,scroll=h=0.002,split[calm][noisy];" +
		"[noisy]crop=iw:ih/2:0:ih/2,noise=c0s=40:c0f=t[lower];[calm][lower]overlay=0:H/2",
	pack: pack.Options{Segment: 500 * time.Millisecond},
}

// loadPictureFiles reads every base and tile of a rendition with three qualities, each with its key if it has one.
func loadPictureFiles(t *testing.T, f film, m *manifest.Manifest) map[track.File]*player.File {
	files := map[track.File]*player.File{}
	for segment := range uint32(m.Segments()) {
		page := f.page(t, m, int(segment))
		names := []track.File{{Kind: track.Base, Segment: segment}}
		for i := range 3 * m.Grid.Tiles() {
			names = append(names, track.File{Segment: segment, Tile: uint16(i / 3), Quality: uint8(i % 3)})
		}

		for _, name := range names {
			files[name] = &player.File{Data: f.read(t, m.Path(name))}
			if key, keyed := page.KeyOf(name); keyed {
				files[name].Key = &player.File{Data: f.read(t, m.Path(key))}
			}
		}
	}
	return files
}

// tileFrame names one frame of a tile's file, counted from the file's first.
type tileFrame struct {
	file  *player.File
	frame int
}

// unsharedStream is every picture of every tile file, one file after another. Each file starts afresh from an intra
// picture, so they decode as they would apart.
type unsharedStream struct {
	h264Stream
	indexOf map[tileFrame]int      // a frame's place in the stream
	roleOf  map[tileFrame]avc.Role // only for a compact rendition
}

func newUnsharedStream(t *testing.T, m *manifest.Manifest, files map[track.File]*player.File) *unsharedStream {
	s := &unsharedStream{indexOf: map[tileFrame]int{}, roleOf: map[tileFrame]avc.Role{}}
	s.params = avc.Params{SPS: m.Tile.SPS, PPS: m.Tile.PPS}

	appendFile := s.appendStandardFile
	if m.IsCompact() {
		// Package x264's tests show that one lane of a sequencer decodes as the encoder's own stream does.
		sequencer, err := avc.NewSequencer(s.params, 1)
		if err != nil {
			t.Fatal(err)
		}
		s.params = sequencer.Params()
		appendFile = func(file *player.File) error { return s.appendCompactFile(sequencer, file) }
	}

	for name, file := range files {
		if name.Kind != track.Tile {
			continue
		}
		if err := appendFile(file); err != nil {
			t.Fatal(err)
		}
	}
	return s
}

func (s *unsharedStream) appendStandardFile(file *player.File) error {
	segment, err := media.ParseSegment(file.Data)
	for frame, sample := range segment.Samples {
		s.indexOf[tileFrame{file, frame}] = len(s.pictures)
		s.pictures = append(s.pictures, sample.Data)
	}
	return err
}

func (s *unsharedStream) appendCompactFile(sequencer *avc.Sequencer, file *player.File) error {
	var key []byte
	if file.Key != nil {
		key = file.Key.Data
	}
	pictures, err := compact.Pictures(file.Data, key)
	if err != nil {
		return err
	}

	for _, picture := range pictures {
		unit, err := sequencer.Append(nil, 0, picture)
		if err != nil {
			return err
		}
		s.indexOf[tileFrame{file, picture.Frame}] = len(s.pictures)
		s.roleOf[tileFrame{file, picture.Frame}] = picture.Role
		s.pictures = append(s.pictures, unit)
	}
	return nil
}

// act makes one random change to a viewing. A turn or a seek joins files in mid-segment, and so skips pictures.
func (r *recording) act(t *rapid.T, frames int) {
	switch rapid.SampledFrom([]string{"turn", "seek", "quality"}).Draw(t, "action") {
	case "turn":
		size := rapid.Float64Range(30, 160).Draw(t, "size")
		pose := sphere.Pose{
			Yaw:   float64(rapid.IntRange(0, 35).Draw(t, "yaw") * 10),
			Pitch: float64(rapid.IntRange(-9, 9).Draw(t, "pitch") * 10),
		}
		r.view = sphere.Viewport{Pose: pose, Width: 190 - size, Height: 190 - size}
	case "seek":
		r.frame = rapid.IntRange(0, frames-1).Draw(t, "frame")
		r.epoch++
	case "quality":
		r.quality++
	}
}

// playRandomViewings runs many viewings end to end through one decoder, since decoders are slow to start. It returns
// what each picture of the recorded stream was shown as, if it was, and the most tiles that were shown at once.
func (r *recording) playRandomViewings(t *testing.T, m *manifest.Manifest) (shownAs map[int]tileFrame, mostTiles int) {
	pr := present.New(m, r, r, present.Config{Decoders: 2, MaxDecoders: 2})
	shownAs = map[int]tileFrame{}
	var now time.Duration

	playFrame := func() {
		now += time.Second / 30
		r.frame++
		r.settle(pr, now)

		picture := pr.Picture()
		tiles := 0
		for tile, surface := range picture.Tiles {
			if surface == present.NoSurface {
				continue
			}
			tiles++
			shown := tileFrame{pr.Shown(tile), picture.Frame - player.SpanAt(m, picture.Frame).First}
			if earlier, seen := shownAs[r.holds[surface]]; seen && earlier != shown {
				t.Fatalf("picture %d was shown as two different frames", r.holds[surface])
			}
			shownAs[r.holds[surface]] = shown
		}
		mostTiles = max(mostTiles, tiles)
	}

	rapid.Check(t, func(t *rapid.T) {
		for range 3 {
			r.act(t, m.Frames)
			for range rapid.IntRange(1, 6).Draw(t, "frames") {
				playFrame()
			}
		}
	})
	return shownAs, mostTiles
}

// wantEveryKindOfPicture checks that many pictures of each role were shown, from keyed files and from the others.
func wantEveryKindOfPicture(t *testing.T, shownAs map[int]tileFrame, roleOf map[tileFrame]avc.Role) {
	type kind struct {
		keyed bool
		role  avc.Role
	}
	counts := map[kind]int{}
	for _, shown := range shownAs {
		counts[kind{shown.file.Key != nil, roleOf[shown]}]++
	}

	for _, role := range []avc.Role{avc.Predicted, avc.Middle, avc.Early, avc.Late} {
		if counts[kind{true, role}] < 100 || counts[kind{false, role}] < 100 {
			t.Errorf("too few pictures of role %d were shown; by key and role: %v", role, counts)
		}
	}
}

func TestSharedDecodingIsBitExact(t *testing.T) {
	testenv.Slow(t)
	for name, m := range halfCalm.renditions(t) {
		t.Run(name, func(t *testing.T) {
			r := &recording{files: loadPictureFiles(t, halfCalm, m), holds: map[int]int{}}
			shownAs, mostTiles := r.playRandomViewings(t, m)
			unshared := newUnsharedStream(t, m, r.files)
			if m.IsCompact() {
				wantEveryKindOfPicture(t, shownAs, unshared.roleOf)
			}

			want := unshared.decodeWithFFmpeg(t)
			distinct := len(slices.Compact(slices.Sorted(slices.Values(want))))
			if len(want) != len(unshared.pictures) || distinct < len(want)/2 || len(shownAs) < 1000 || mostTiles <= 16 {
				t.Fatalf("decoded %d of %d unshared pictures, %d distinct; %d to compare, %d tiles at most",
					len(want), len(unshared.pictures), distinct, len(shownAs), mostTiles)
			}

			decoded := map[string][]string{
				"ffmpeg":   r.stream.decodeWithFFmpeg(t),
				"Chromium": r.stream.decodeWithChromium(t),
			}
			for decoder, got := range decoded {
				if len(got) != len(r.stream.pictures) {
					t.Fatalf("%s decoded %d of %d shared pictures", decoder, len(got), len(r.stream.pictures))
				}
				for index, shown := range shownAs {
					if got[index] != want[unshared.indexOf[shown]] {
						t.Fatalf("%s: picture %d of the shared stream differs from its own stream's", decoder, index)
					}
				}
			}
			t.Logf("%d pictures of %d compared, with up to %d tiles", len(shownAs), len(r.stream.pictures), mostTiles)
		})
	}
}
