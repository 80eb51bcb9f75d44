package reconstruct_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/offline/reconbench"
	"github.com/panotile/panotile/edge/internal/reconstruct"
	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/qoe"
	"github.com/panotile/panotile/shared/track"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const segmentFrames = 6

// testVideo is a generated video of waves of every size, which join at the wrap.
type testVideo struct {
	width, height, frames int
	speed                 int  // pixels to the right in each frame
	cuts                  bool // each segment shows other waves
	cutFrame              int  // the frame of each segment at which the waves change, if they do
	compact               bool // the compact rendition is wanted, and not the standard one
	pack.Options
}

func waves(seed uint64, width, height int) []byte {
	r, sums := rand.New(rand.NewPCG(seed, 0)), make([]float64, width*height)
	for range 60 {
		cycles := 0.25 * math.Pow(50, -r.Float64())
		angle := 2 * math.Pi * r.Float64()
		phase := 2 * math.Pi * r.Float64()
		across, down := math.Round(cycles*math.Cos(angle)*float64(width))/float64(width), cycles*math.Sin(angle)
		for i := range sums {
			sums[i] += 6 * math.Sin(2*math.Pi*(across*float64(i%width)+down*float64(i/width))+phase)
		}
	}
	pix := make([]byte, len(sums))
	for i, sum := range sums {
		pix[i] = byte(min(max(128+sum, 16), 235))
	}
	return pix
}

func (f testVideo) pack(t *testing.T) *reconbench.Video {
	t.Helper()
	file := fmt.Appendf(nil, "YUV4MPEG2 W%d H%d F30000:1001 C420jpeg\n", f.width, f.height)
	var scene []byte
	for frame := range f.frames {
		if frame == 0 || f.cuts && frame%segmentFrames == f.cutFrame {
			scene = waves(uint64(frame), f.width, f.height)
		}
		file = append(file, "FRAME\n"...)
		for _, step := range []int{1, 2, 2} {
			for y := 0; y < f.height; y += step {
				for x := 0; x < f.width; x += step {
					v := scene[y*f.width+(x+(f.width-f.speed)*frame)%f.width]
					file = append(file, v/byte(step*step)+byte(96*(step-1)))
				}
			}
		}
	}
	f.Source = filepath.Join(t.TempDir(), "waves.y4m")
	f.Segment = 200 * time.Millisecond
	f.Excerpt = time.Minute
	if err := os.WriteFile(f.Source, file, 0o644); err != nil {
		t.Fatal(err)
	}
	f.Ladder = []int{29, 23}
	if !f.compact {
		f.Effort = pack.Fast
	}
	return must(reconbench.Pack(t.Context(), f.Options))(t)
}

// inBothRenditions runs a test on each rendition of the video, in parallel.
func (f testVideo) inBothRenditions(t *testing.T, test func(*testing.T, *reconbench.Video)) {
	for name, compact := range map[string]bool{"standard": false, "compact": true} {
		video := f
		video.compact = compact
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, video.pack(t))
		})
	}
}

func must[T any](v T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return v
	}
}

func newRunner(t *testing.T) *reconstruct.Runner {
	r := new(reconstruct.Runner)
	t.Cleanup(r.Close)
	return r
}

func everything(track.File) bool { return true }

func makeTile(
	t *testing.T,
	r *reconstruct.Runner,
	v *reconbench.Video,
	method reconplan.Method,
	target track.File,
	has func(track.File) bool,
) reconbench.EncodedFile {
	t.Helper()
	p, inputs := v.Plan(method, target, has)
	if p == nil {
		t.Fatalf("no plan for %s by %s", target, method)
	}
	return reconbench.EncodedFile{File: target, Data: must(r.Run(t.Context(), v.Manifest, p, inputs))(t)}
}

// psnrs returns the PSNR of each tile against the source.
func psnrs(t *testing.T, v *reconbench.Video, made []reconbench.EncodedFile) []float64 {
	t.Helper()
	var tiles []track.File
	for _, m := range made {
		tiles = append(tiles, m.File)
	}
	truth := must(v.SourcePictures(t.Context(), tiles))(t)
	all := must(v.LumaMSEs(t.Context(), made, func(i int) reconbench.Pictures { return truth[i] }))(t)
	for i, mse := range all {
		all[i] = qoe.PSNR(mse)
	}
	return all
}

// gains returns how many decibels better than the base each tile is.
func gains(t *testing.T, v *reconbench.Video, made []reconbench.EncodedFile) []float64 {
	t.Helper()
	all := psnrs(t, v, made)
	for i, m := range made {
		segment := int(m.File.Segment)
		all[i] -= qoe.PSNR(float64(v.Page(segment).BaseMSE(segment)[m.File.Tile]))
	}
	return all
}

// decodeEach returns the frames of each file, decoded alone.
func decodeEach(t *testing.T, v *reconbench.Video, files []reconbench.EncodedFile) [][][]byte {
	t.Helper()
	frames := make([][][]byte, len(files))
	err := v.Decode(t.Context(), files, func(file, _ int, pix []byte) {
		frames[file] = append(frames[file], bytes.Clone(pix))
	})
	if err != nil {
		t.Fatal(err)
	}
	return frames
}

// checkSharedStream has a plain ffmpeg decode some length-prefixed slices, and compares its pictures with want.
func checkSharedStream(t *testing.T, params avc.Params, samples [][]byte, want []byte) {
	t.Helper()
	const lengthPrefixSize = 4
	startCode := []byte{0, 0, 0, 1}
	stream := slices.Concat(startCode, params.SPS, startCode, params.PPS)
	for _, sample := range samples {
		stream = append(stream, startCode...)
		stream = append(stream, sample[lengthPrefixSize:]...)
	}

	args := strings.Fields("-v error -xerror -f h264 -i - -vf settb=1/25,setpts=N -r 25 -f rawvideo -")
	cmd := exec.CommandContext(t.Context(), "ffmpeg", args...)
	cmd.Stdin = bytes.NewReader(stream)
	if got := must(cmd.Output())(t); !bytes.Equal(got, want) {
		t.Errorf("the shared decoder gives other pictures: %d bytes for %d", len(got), len(want))
	}
}
