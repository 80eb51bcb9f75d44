package bytesbench

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
	"github.com/panotile/panotile/shared/manifest"
)

const (
	// keyInterval is the time between a rival's key frames, as HLS and DASH streams usually have it.
	keyInterval = 2 * time.Second

	// defaultCRF is x264's own default quality. A rival's curve grows from there in
	// steps of crfStep, each of which is a little under twice the bytes, within x264's range.
	defaultCRF = 23
	crfStep    = 5
	minCRF     = 1
	maxCRF     = 51

	// encoderThreads is fixed because x264's output depends a little on it.
	encoderThreads = 2
)

// encoder is a way to run x264: its medium preset, with B-frames, and these further options of ffmpeg.
type encoder struct {
	name    string
	options []string
}

var (
	// stockEncoder is x264 as it comes, which is what a publisher would use.
	stockEncoder = encoder{name: "stock"}
	// tunedEncoder turns off what x264 does for the eye at the cost of PSNR, which
	// makes it the harder rival under this metric.
	tunedEncoder = encoder{name: "tuned", options: []string{"-tune", "psnr"}}
)

// keyIntervalFrames returns keyInterval in frames, with a second rounded as the packager rounds it.
func keyIntervalFrames(rate manifest.Rate) int {
	framesASecond := max(1, int(math.Round(float64(rate.Num)/float64(rate.Den))))
	return framesASecond * int(keyInterval/time.Second)
}

// rival is the clip as one whole-sphere stream. It is the best case of such a stream:
// it arrives whole and on time, and never starts low, switches or wastes a byte.
type rival struct {
	encoder
	clip     *clip
	audience *audience
	folder   string // where its streams are kept
	progress func(step string)

	curve Curve // the qualities measured so far
}

func newRival(e encoder, c *clip, a *audience, o Options) *rival {
	return &rival{encoder: e, clip: c, audience: a, folder: o.Work, progress: o.Progress}
}

// rateFor returns the bit/s at which the rival gives the audience a viewport PSNR.
// It encodes further qualities until two of them lie on either side.
func (r *rival) rateFor(ctx context.Context, psnr float64) (float64, error) {
	for {
		if rate, ok := r.curve.rateFor(psnr); ok {
			return rate, nil
		}
		crf, ok := r.nextCRF(psnr)
		if !ok {
			return 0, fmt.Errorf("%s x264 gives %.1f dB at none of its qualities, so there is nothing to compare: "+
				"try a video with more detail", r.name, psnr)
		}
		if _, err := r.measure(ctx, crf); err != nil {
			return 0, err
		}
	}
}

// nextCRF returns the quality that extends the curve towards a PSNR, or false if x264 has no more.
func (r *rival) nextCRF(psnr float64) (crf int, ok bool) {
	if len(r.curve) == 0 {
		return defaultCRF, true
	}
	worst, best := r.curve[0], r.curve[len(r.curve)-1]
	crf = max(best.CRF-crfStep, minCRF)
	if psnr < worst.PSNR {
		crf = min(worst.CRF+crfStep, maxCRF)
	}
	measured := slices.ContainsFunc(r.curve, func(p Point) bool { return p.CRF == crf })
	return crf, !measured
}

// measure adds one quality to the curve.
func (r *rival) measure(ctx context.Context, crf int) (Point, error) {
	r.progress(fmt.Sprintf("measuring %s x264 at CRF %d", r.name, crf))
	stream := filepath.Join(r.folder, fmt.Sprintf("%s-%s-%d.mp4", r.clip.identity, r.name, crf))
	if _, err := os.Stat(stream); err != nil {
		if err := r.encode(ctx, crf, stream); err != nil {
			return Point{}, fmt.Errorf("cannot encode the %s rival: %w", r.name, err)
		}
	}
	info, err := os.Stat(stream)
	if err != nil {
		return Point{}, err
	}
	streamErrors, err := compare(ctx, r.clip, stream)
	if err != nil {
		return Point{}, fmt.Errorf("cannot measure %s: %w", stream, err)
	}

	point := Point{
		Rate: 8 * float64(info.Size()) / r.clip.length().Seconds(),
		PSNR: r.audience.viewportPSNR(streamErrors),
		CRF:  crf,
	}
	r.curve = r.curve.with(point)
	return point, nil
}

// encode writes the clip to path as fragmented MP4. A run that is cut short leaves nothing there.
func (r *rival) encode(ctx context.Context, crf int, path string) error {
	frames, err := r.clip.decode(ctx)
	if err != nil {
		return err
	}
	defer frames.Close()

	partial := path + ".partial"
	x264, err := ffmpeg.Start(ctx, nil, r.arguments(crf, partial)...)
	if err != nil {
		return err
	}
	defer x264.Close()

	frame := r.clip.newFrame()
	for range r.clip.frames {
		if err := frames.Next(frame); err != nil {
			return err
		}
		if _, err := x264.Write(frame); err != nil {
			return err
		}
	}
	x264.EndInput()
	if err := x264.Wait(); err != nil {
		return err
	}
	return os.Rename(partial, path)
}

// arguments returns those of the ffmpeg that reads raw frames and writes the stream to path.
func (r *rival) arguments(crf int, path string) []string {
	rate := r.clip.manifest.Rate
	input := []string{
		"-f", "rawvideo", "-pixel_format", "yuv420p",
		"-video_size", fmt.Sprintf("%dx%d", r.clip.width, r.clip.frameRows()),
		"-framerate", fmt.Sprintf("%d/%d", rate.Num, rate.Den),
		"-color_range", "tv", "-colorspace", "bt709", "-i", "pipe:0",
	}
	encoding := []string{
		"-c:v", "libx264", "-preset", "medium", "-crf", strconv.Itoa(crf), "-threads", strconv.Itoa(encoderThreads),
		"-x264-params", fmt.Sprintf("keyint=%d:scenecut=0", keyIntervalFrames(rate)),
	}
	output := []string{
		"-movflags", "frag_keyframe+empty_moov+default_base_moof+skip_trailer+negative_cts_offsets",
		"-f", "mp4", "-y", ffmpeg.FileArg(path),
	}
	return slices.Concat(input, encoding, r.options, output)
}
