package e2e

import (
	"bytes"
	"encoding/binary"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/player/present"
	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

// annexB is an H.264 stream for ffmpeg.
type annexB struct{ bytes.Buffer }

// nal appends NAL units, each after a start code.
func (s *annexB) nal(units ...[]byte) {
	for _, unit := range units {
		s.Write([]byte{0, 0, 0, 1})
		s.Write(unit)
	}
}

// picture appends a picture as MP4 stores it, in which each NAL unit follows its length in four bytes.
func (s *annexB) picture(data []byte) {
	for len(data) > 0 {
		end := 4 + binary.BigEndian.Uint32(data)
		s.nal(data[4:end])
		data = data[end:]
	}
}

// digests decodes the stream, stopping at the first error, and returns each frame's MD5.
func (s *annexB) digests(tb testing.TB) (sums []string) {
	out := ffmpeg(tb, &s.Buffer,
		strings.Fields("-xerror -err_detect explode -threads 1 -f h264 -i - -vsync passthrough -f framemd5 -")...)
	for line := range strings.Lines(string(out)) {
		if line[0] != '#' {
			sums = append(sums, strings.TrimSpace(line[strings.LastIndexByte(line, ',')+1:]))
		}
	}
	return sums
}

// recording is a presenter's source and host, which writes down what its one tile decoder is given.
type recording struct {
	m       *manifest.Manifest
	files   map[track.File]*player.File
	frame   int
	epoch   int
	view    sphere.Viewport
	quality uint8

	tileDecoder, pictures int
	stream                annexB
	owed                  [][2]int    // the decoder and the surface of each picture that is not yet reported as decoded
	holds                 map[int]int // for each surface, the index in stream of the picture that it has
}

func (r *recording) Frame() int            { return r.frame }
func (r *recording) EndFrame() int         { return math.MaxInt }
func (r *recording) Epoch() int            { return r.epoch }
func (r *recording) Paused() bool          { return false }
func (r *recording) View() sphere.Viewport { return r.view }
func (r *recording) Close(int)             { panic("a decoder was closed") }

func (r *recording) File(kind track.Kind, segment, tile int) *player.File {
	if kind == track.Base {
		return r.files[track.File{Kind: kind, Segment: uint32(segment)}]
	}
	return r.files[track.File{Segment: uint32(segment), Tile: uint16(tile), Quality: (r.quality + uint8(tile)) % 3}]
}

func (r *recording) Open(decoder int, kind track.Kind, params avc.Params) {
	if kind == track.Tile {
		r.tileDecoder = decoder
		r.stream.nal(params.SPS, params.PPS)
	}
}

func (r *recording) Decode(decoder int, _ bool, picture []byte, surface int) {
	r.owed = append(r.owed, [2]int{decoder, surface})
	if decoder == r.tileDecoder {
		r.stream.picture(picture)
		r.holds[surface] = r.pictures
		r.pictures++
	}
}

// loadFiles reads every base and tile of a film with three qualities into r. It returns all the tiles as one stream,
// the index there of each file's first picture, and the number of pictures. Each file starts with an IDR picture, so in
// a row they decode as they would apart.
func (r *recording) loadFiles(
	t *testing.T, read func(path string) []byte,
) (separate *annexB, firstPicture map[*player.File]int, pictures int) {
	m := r.m
	separate = &annexB{}
	separate.nal(m.Tile.SPS, m.Tile.PPS)
	firstPicture = map[*player.File]int{}
	for segment := range uint32(m.Segments()) {
		base := track.File{Kind: track.Base, Segment: segment}
		r.files[base] = &player.File{Data: read(m.Path(base))}
		for i := range 3 * m.Grid.Tiles() {
			f := track.File{Segment: segment, Tile: uint16(i / 3), Quality: uint8(i % 3)}
			r.files[f] = &player.File{Data: read(m.Path(f))}
			parsed, err := media.ParseSegment(r.files[f].Data)
			if err != nil {
				t.Fatal(err)
			}
			firstPicture[r.files[f]] = pictures
			pictures += len(parsed.Samples)
			for _, sample := range parsed.Samples {
				separate.picture(sample.Data)
			}
		}
	}
	return separate, firstPicture, pictures
}

// settle steps the presenter, and reports each picture as decoded at once, until it asks for no more.
func (r *recording) settle(pr *present.Presenter, now time.Duration) {
	for {
		pr.Step(now)
		if len(r.owed) == 0 {
			return
		}
		for _, o := range r.owed {
			pr.Decoded(now, o[0], o[1])
		}
		r.owed = r.owed[:0]
	}
}

// Many random viewings run end to end through one decoder, since ffmpeg is slow to start.
func TestSharedDecodingIsBitExact(t *testing.T) {
	small := busy
	small.name = "small"
	small.width = 512
	small.ffmpeg = strings.Replace(busy.ffmpeg, "-t 6", "-frames:v 37", 1)
	small.pack.Segment = 500 * time.Millisecond
	dir := filepath.Join(library, small.id(t))
	read := func(path string) []byte {
		data, err := os.ReadFile(filepath.Join(dir, path))
		if err != nil {
			t.Fatal(err)
		}
		return data
	}
	m, err := manifest.Parse(read(manifest.FileName))
	if err != nil {
		t.Fatal(err)
	}

	r := &recording{m: m, files: map[track.File]*player.File{}, holds: map[int]int{}}
	separate, firstPicture, pictures := r.loadFiles(t, read)

	pr, now := present.New(m, r, r, present.Config{Decoders: 2, MaxDecoders: 2}), time.Duration(0)
	same, mostTiles := map[[2]int]bool{}, 0 // pairs of a shared and a separate picture
	rapid.Check(t, func(t *rapid.T) {
		for range 3 {
			switch rapid.SampledFrom([]string{"turn", "seek", "quality"}).Draw(t, "action") {
			case "turn":
				size := rapid.Float64Range(30, 160).Draw(t, "size")
				pose := sphere.Pose{
					Yaw:   float64(rapid.IntRange(0, 35).Draw(t, "yaw") * 10),
					Pitch: float64(rapid.IntRange(-9, 9).Draw(t, "pitch") * 10),
				}
				r.view = sphere.Viewport{Pose: pose, Width: 190 - size, Height: 190 - size}
			case "seek":
				r.frame, r.epoch = rapid.IntRange(0, m.Frames-1).Draw(t, "frame"), r.epoch+1
			case "quality":
				r.quality++
			}
			for range rapid.IntRange(1, 6).Draw(t, "frames") {
				now += time.Second / 30
				r.frame++
				r.settle(pr, now)
				picture, shown := pr.Picture(), 0
				for tile, surface := range picture.Tiles {
					if surface != present.NoSurface {
						inSegment := picture.Frame - player.SpanAt(m, picture.Frame).First
						same[[2]int{r.holds[surface], firstPicture[pr.Shown(tile)] + inSegment}] = true
						shown++
					}
				}
				mostTiles = max(mostTiles, shown)
			}
		}
	})

	got, want := r.stream.digests(t), separate.digests(t)
	distinct := len(slices.Compact(slices.Sorted(slices.Values(want))))
	if len(got) != r.pictures || len(want) != pictures || distinct < pictures/2 || len(same) < 1000 || mostTiles <= 16 {
		t.Fatalf("decoded %d of %d shared and %d of %d separate pictures, %d distinct; %d to compare, %d tiles at most",
			len(got), r.pictures, len(want), pictures, distinct, len(same), mostTiles)
	}
	for pair := range same {
		if got[pair[0]] != want[pair[1]] {
			t.Fatalf("picture %d of the shared stream differs from its own stream's", pair[0])
		}
	}
	t.Logf("%d pictures of %d compared, with up to %d tiles at once", len(same), r.pictures, mostTiles)
}
