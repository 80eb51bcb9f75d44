package pack

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/panotile/panotile/edge/internal/store/library"
	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/media/compact"
	"github.com/panotile/panotile/shared/track"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// runFFmpeg runs ffmpeg with words split at spaces and then paths as they are, and
// returns its output and its log.
func runFFmpeg(tb testing.TB, input []byte, words string, paths ...string) ([]byte, string) {
	tb.Helper()
	var log bytes.Buffer
	args := slices.Concat(strings.Fields("-hide_banner -nostats -y -v error "+words), paths)
	cmd := exec.CommandContext(tb.Context(), "ffmpeg", args...)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), &log
	out, err := cmd.Output()
	if err != nil {
		tb.Fatalf("ffmpeg %s: %v\n%s", words, err, &log)
	}
	return out, log.String()
}

// makeSource writes a file with ffmpeg.
func makeSource(tb testing.TB, name, words string) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), name)
	runFFmpeg(tb, nil, words, "file:"+path)
	return path
}

func readFile(tb testing.TB, path ...string) []byte {
	tb.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		tb.Fatal(err)
	}
	return data
}

// packed reads a video back from its library, as a player would.
type packed struct {
	*manifest.Manifest
	t   *testing.T
	dir string
}

func packVideo(t *testing.T, o Options) packed {
	t.Helper()
	o = o.WithDefaults()
	if o.Library == "" {
		o.Library = t.TempDir()
	}
	if _, err := Run(t.Context(), o); err != nil {
		t.Fatal(err)
	}
	m, err := library.Read(o.Library, o.ID)
	if err != nil {
		t.Fatal(err)
	}
	return packed{m, t, filepath.Join(o.Library, o.ID)}
}

func (p packed) page(segment int) *manifest.Page {
	n := p.PageOf(segment)
	page, err := p.ParsePage(n, readFile(p.t, p.dir, p.Path(track.File{Kind: track.Page, Segment: uint32(n)})))
	if err != nil {
		p.t.Fatal(err)
	}
	return page
}

func (p packed) entry(f track.File) manifest.Entry { return *p.page(int(f.Segment)).Entry(f) }

// compact returns the video's compact rendition.
func (p packed) compact() packed {
	rendition := p.CompactRendition()
	if rendition == nil {
		p.t.Fatal("the video has no compact rendition")
	}
	return packed{rendition, p.t, p.dir}
}

// read returns a media file, which it checks against the index.
func (p packed) read(f track.File) []byte {
	data := readFile(p.t, p.dir, p.Path(f))
	if err := p.entry(f).Check(data); err != nil {
		p.t.Fatalf("%s: %v", f, err)
	}
	return data
}

// segment parses a file of the standard rendition.
func (p packed) segment(f track.File) media.Segment {
	seg, err := media.ParseSegment(p.read(f))
	if err != nil {
		p.t.Fatalf("%s: %v", f, err)
	}
	return seg
}

// files lists the files of one kind and quality, by segment and then tile.
func (p packed) files(kind track.Kind, quality int) (files []track.File) {
	for s := range p.Segments() {
		for tile := range p.Grid.Tiles() {
			f := track.File{Kind: kind, Segment: uint32(s), Tile: uint16(tile), Quality: uint8(quality)}
			if p.Has(f) {
				files = append(files, f)
			}
		}
	}
	return files
}

func (p packed) layout(f track.File) manifest.Picture {
	if f.Kind == track.Base {
		return p.Base
	}
	return p.Tile
}

// annexB joins video files behind the manifest's parameter sets, and checks their framing.
func (p packed) annexB(files []track.File) []byte {
	start := []byte{0, 0, 0, 1}
	stream := slices.Concat(start, p.layout(files[0]).SPS, start, p.layout(files[0]).PPS)
	for _, f := range files {
		seg := p.segment(f)
		if s := int(f.Segment); len(seg.Samples) != p.FramesIn(s) || int(seg.Start) != s*p.SegmentFrames*p.Rate.Den {
			p.t.Fatalf("%s has %d samples from %d", f, len(seg.Samples), seg.Start)
		}
		for i, s := range seg.Samples {
			size, kind := int(s.Data[1])<<16|int(s.Data[2])<<8|int(s.Data[3]), s.Data[4]&0x1f
			wrongKind := (kind == 5) != (i == 0) || kind != 5 && kind != 1
			if size != len(s.Data)-4 || int(s.Duration) != p.Rate.Den || wrongKind {
				p.t.Fatalf("sample %d of %s is not one slice of the right kind", i, f)
			}
			stream = append(append(stream, start...), s.Data[4:]...)
		}
	}
	return stream
}

// decode returns each file's yuv420p pictures, in display order. The files must be all of the base or all of tiles.
func (p packed) decode(files []track.File) map[track.File][][]byte {
	if p.IsCompact() {
		return p.decodeCompact(files)
	}
	decoded := p.decodeStream(p.annexB(files), p.layout(files[0]))

	pictures := map[track.File][][]byte{}
	for _, f := range files {
		count := p.FramesIn(int(f.Segment))
		if len(decoded) < count {
			p.t.Fatalf("%s lacks pictures", f)
		}
		pictures[f], decoded = decoded[:count], decoded[count:]
	}
	return pictures
}

// decodeStream returns the pictures of an Annex B stream, which must decode without complaint.
func (p packed) decodeStream(stream []byte, layout manifest.Picture) [][]byte {
	raw, log := runFFmpeg(p.t, stream, "-r 25 -f h264 -i - -vf settb=1/25,setpts=N -r 25 -f rawvideo -")
	if log != "" {
		p.t.Fatalf("decoding: %s", log)
	}
	return slices.Collect(slices.Chunk(raw, yuv.PictureBytes(layout.CodedWidth, layout.CodedHeight)))
}

// decodeCompact is decode for a compact rendition. It sequences the files, each after its key, into one stream.
func (p packed) decodeCompact(files []track.File) map[track.File][][]byte {
	layout := p.layout(files[0])
	sequencer, err := avc.NewSequencer(avc.Params{SPS: layout.SPS, PPS: layout.PPS}, 1)
	if err != nil {
		p.t.Fatal(err)
	}

	type position struct {
		file  track.File
		frame int
	}
	var decodingOrder []position
	units := [][]byte{nil, layout.SPS, layout.PPS}
	for _, f := range files {
		for _, picture := range p.codedPictures(f) {
			sample, err := sequencer.Append(nil, 0, picture)
			if err != nil {
				p.t.Fatalf("%s: %v", f, err)
			}
			units = append(units, sample[4:]) // without its length
			decodingOrder = append(decodingOrder, position{f, picture.Frame})
		}
	}

	decoded := p.decodeStream(bytes.Join(units, []byte{0, 0, 0, 1}), layout)
	if len(decoded) != len(decodingOrder) {
		p.t.Fatalf("%d pictures decoded to %d", len(decodingOrder), len(decoded))
	}
	pictures := map[track.File][][]byte{}
	for _, f := range files {
		pictures[f] = make([][]byte, p.FramesIn(int(f.Segment)))
	}
	for i, at := range decodingOrder {
		if at.frame != compact.KeyFrame {
			pictures[at.file][at.frame] = decoded[i]
		}
	}
	return pictures
}

// codedPictures returns what a decoder needs for a file of a compact rendition, and checks that against the index.
func (p packed) codedPictures(f track.File) []avc.Picture {
	page := p.page(int(f.Segment))
	wantPictures := p.FramesIn(int(f.Segment))

	var keyData []byte
	if key, keyed := page.KeyOf(f); keyed {
		keyData = p.read(key)
		wantPictures++
		if err := page.KeyEntry(f).Check(keyData); err != nil {
			p.t.Fatalf("the key of %s: %v", f, err)
		}
	}

	pictures, err := compact.Pictures(p.read(f), keyData)
	if err != nil || len(pictures) != wantPictures {
		p.t.Fatalf("%s has %d pictures, and should have %d: %v", f, len(pictures), wantPictures, err)
	}
	return pictures
}

// colourAt returns Y, Cb and Cr in the middle of a tile's place on an eye, in the first frame of f.
func (p packed) colourAt(pictures map[track.File][][]byte, f track.File, eye, tile int) [3]int {
	l, pix := p.layout(f), pictures[f][0]
	x, y := l.Width/2, l.Height/2
	if f.Kind == track.Base {
		x, y = (2*(tile%p.Grid.Cols)+1)*x/p.Grid.Cols, (2*(tile/p.Grid.Cols)+1)*y/p.Grid.Rows
	}
	x, y = x+l.Guard, y+l.Guard+eye*l.CodedHeight/2
	luma, chroma := l.CodedWidth*l.CodedHeight, y/2*l.CodedWidth/2+x/2
	return [3]int{int(pix[y*l.CodedWidth+x]), int(pix[luma+chroma]), int(pix[luma*5/4+chroma])}
}
