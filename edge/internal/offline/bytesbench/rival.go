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

	// maxRateGap is the largest ratio of rates across which a rival's curve is interpolated. Where x264 starts
	// to code a clip's noise, one crfStep can be five times the bytes. The curve bends sharply there, and a
	// straight line across the bend would overstate the rival's rate.
	maxRateGap = 2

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

// rateFor returns the bit/s at which the rival gives the audience so many decibels of a
// metric. It encodes further qualities until two of them lie close on either side.
func (r *rival) rateFor(ctx context.Context, m metric, decibels float64) (float64, error) {
	for {
		crf, wanted := nextCRF(r.curve, m, decibels)
		if !wanted {
			break
		}
		if _, err := r.measure(ctx, crf); err != nil {
			return 0, err
		}
	}
	rate, ok := r.curve.rateFor(m, decibels)
	if !ok {
		return 0, fmt.Errorf("%s x264 gives %.1f dB of %s at none of its qualities, "+
			"so there is nothing to compare: try a video with more detail", r.name, decibels, m.name)
	}
	return rate, nil
}

// nextCRF returns the quality that extends a rival's curve towards so many decibels of a metric, or that fills in a
// wide gap around them. It reports false if the curve needs no more points there, or x264 has no more.
func nextCRF(curve Curve, m metric, decibels float64) (crf int, wanted bool) {
	if len(curve) == 0 {
		return defaultCRF, true
	}
	worst, best := curve[0], curve[len(curve)-1]
	low, high, surrounded := curve.around(m, decibels)

	switch {
	case surrounded && high.Rate <= maxRateGap*low.Rate:
		return 0, false
	case surrounded:
		crf = (low.CRF + high.CRF) / 2
	case decibels < m.decibels(worst):
		crf = min(worst.CRF+crfStep, maxCRF)
	default:
		crf = max(best.CRF-crfStep, minCRF)
	}
	measured := slices.ContainsFunc(curve, func(p Point) bool { return p.CRF == crf })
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
	point, err := r.pointOf(ctx, stream)
	if err != nil {
		return Point{}, fmt.Errorf("cannot measure %s: %w", stream, err)
	}
	point.CRF = crf
	r.curve = r.curve.with(point)
	return point, nil
}

// pointOf returns the rate of one of the rival's streams, and what the audience sees of it. The stream's pictures
// are paid for on each loop of the clip, but its preamble only once in a viewing, as our own manifest is.
func (r *rival) pointOf(ctx context.Context, stream string) (Point, error) {
	data, err := os.ReadFile(stream)
	if err != nil {
		return Point{}, err
	}
	preamble, err := preambleBytes(data)
	if err != nil {
		return Point{}, err
	}
	pictureRate := 8 * float64(len(data)-preamble) / r.clip.length().Seconds()
	preambleRate := 8 * float64(preamble) / r.audience.viewing.Seconds()

	compared, err := compareOnce(ctx, r.clip, stream, manifest.EntryFor(data).Hash)
	if err != nil {
		return Point{}, err
	}
	psnr, ssim := score(r.audience.rivalViews, compared.of)
	return Point{Rate: pictureRate + preambleRate, PSNR: psnr, SSIM: ssim}, nil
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
		"-framerate", r.clip.rateArg(),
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
