package pack

import (
	"encoding/binary"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

// sound checks where each frame lies, and returns all samples, mixed to mono.
func (p packed) sound() (samples []float64) {
	stream, next := readFile(p.t, p.dir, p.Revision.String(), manifest.InitPath(track.Audio)), 0
	for s, f := range p.files(track.Audio, 0) {
		seg := p.segment(f)
		first, last := next, next+(len(seg.Samples)-1)*1024
		segmentAt := func(sample int) int { return sample * p.Rate.Num / (48000 * p.Rate.Den * p.SegmentFrames) }
		if int(seg.Start) != next || segmentAt(first) != s || segmentAt(last) != s {
			p.t.Fatalf("%s has %d frames from %d", f, len(seg.Samples), seg.Start)
		}
		stream, next = append(stream, readFile(p.t, p.dir, p.Path(f))...), last+1024
	}
	pcm, log := runFFmpeg(p.t, stream, "-i - -ac 1 -f s16le -")
	over := float64(next) - p.Length().Seconds()*48000
	if log != "" || len(pcm) != 2*next || over < -0.01 || over >= 1024 {
		p.t.Fatalf("%d samples decode, of %d, for %v: %s", len(pcm)/2, next, p.Length(), log)
	}
	for pair := range slices.Chunk(pcm, 2) {
		samples = append(samples, math.Abs(float64(int16(binary.LittleEndian.Uint16(pair)))/math.MaxInt16))
	}
	return samples
}

func TestSoundStartsWithThePictureAndLastsAsLong(t *testing.T) {
	testenv.Slow(t)
	// 1.8 s of picture, which turns white 0.6 s in, just as a tone starts.
	const picture = "-f lavfi -i color=black:s=64x32:r=25:d=1.8,negate=enable=gte(n\\,15) "
	tone := func(at, rest string) string {
		return "-f lavfi -i aevalsrc=0.8*cos(6000*(t-" + at + "))*gte(t\\," + at + "):" + rest
	}
	for name, c := range map[string]struct {
		words    string
		channels int
		endsAt   float64
	}{
		"together.mp4": {picture + tone("0.6", "d=1.8:s=44100 -ac 2"), 2, 1.8},
		"sound-first.ts": {
			"-itsoffset 0.4 " + picture + tone("1.0", "d=4:s=48000 -c:a aac -c:v libx264 -vsync passthrough"), 1, 1.8,
		},
		"sound-late.mkv": {picture + "-itsoffset 0.25 " + tone("0.35", "d=0.75:s=32000 -c:a flac"), 1, 1},
		"ends-early.mov": {picture + tone("0.6", "d=0.9:s=48000:c=5.1 -c:a pcm_s16le"), 2, 0.9},
	} {
		t.Run(name, func(t *testing.T) {
			o := Options{
				Source:  makeSource(t, name, c.words),
				Grid:    sphere.Grid{Rows: 1, Cols: 1},
				Segment: 400 * time.Millisecond,
				Ladder:  []int{30},
			}
			p := packVideo(t, o)
			if p.Frames != 45 || p.Audio.Channels != c.channels || p.Audio.SampleRate != 48000 {
				t.Fatalf("%d frames, and %+v", p.Frames, p.Audio)
			}
			second := p.decode(p.files(track.Base, 0))[track.File{Kind: track.Base, Segment: 1}]
			if white := slices.IndexFunc(second, func(pix []byte) bool { return pix[0] > 128 }); white != 5 {
				t.Errorf("the picture turns white at frame %d", 10+white)
			}
			samples := p.sound()
			half := slices.Max(samples) / 2
			loud := func(v float64) bool { return v > half }
			start := float64(slices.IndexFunc(samples, loud)) / 48000
			slices.Reverse(samples)
			end := float64(len(samples)-slices.IndexFunc(samples, loud)) / 48000
			if math.Abs(start-0.6) > 0.002 || math.Abs(end-c.endsAt) > 0.022 {
				t.Errorf("the tone lasts from %.4f to %.4f s", start, end)
			}
		})
	}
}

func TestALastSegmentShorterThanAnAACFrameHasSound(t *testing.T) {
	path := makeSource(t, "v.mp4", "-f lavfi -i color=s=64x32:r=240:d=0.104 -f lavfi -i sine=d=0.1")
	o := Options{Source: path, Grid: sphere.Grid{Rows: 1, Cols: 1}, Segment: MinSegment, Ladder: []int{30}}
	p := packVideo(t, o)
	seg := p.segment(track.File{Kind: track.Audio, Segment: 1})
	if p.Frames != 25 || seg.Start != 5*1024 || len(seg.Samples) != 1 {
		t.Errorf("after %d frames: %d AAC frames from %d", p.Frames, len(seg.Samples), seg.Start)
	}
}
