package source

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"strconv"
	"strings"

	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
)

// SampleRate is that of all packed sound.
const SampleRate = 48000

const manyPixels = 16 << 20

// Decoder gives a source's pictures at its constant Rate.
type Decoder struct {
	video  *Video
	ffmpeg *ffmpeg.Process
	frames int
}

// Decode starts reading the source, once. Each eye comes out as a whole sphere
// of width×height, in the form of a yuv.Frame. Any sound goes to soundPath as
// AAC-LC in ADTS: one frame of encoder delay, then from the first picture on.
// It may end before or after the picture.
func (v *Video) Decode(ctx context.Context, width, height int, soundPath string) (*Decoder, error) {
	rate := fmt.Sprintf("%d/%d", v.Rate.Num, v.Rate.Den)
	// One process and one shift serve both streams, so they cannot drift apart.
	args := []string{"-itsoffset", fmt.Sprintf("%.6f", -v.delay)}
	if v.Width*v.Height*v.Eyes() > manyPixels { // each thread holds pictures of its own
		args = append(args, "-threads", strconv.Itoa(min(runtime.GOMAXPROCS(0), 4)))
	}
	timing := "fps=" + rate
	if v.retimed {
		timing = fmt.Sprintf("settb=%d/%d,setpts=N,%s", v.Rate.Den, v.Rate.Num, timing)
	}
	if v.interlaced {
		timing = "bwdif=mode=send_frame," + timing
	}
	if v.first > 0 { // decoded and dropped, since a seek may land a frame off
		timing += fmt.Sprintf(",trim=start_frame=%d,setpts=PTS-STARTPTS", v.first)
	}
	args = append(append(args, ffmpeg.Input(v.Path)...), "-filter_complex", fmt.Sprintf("[0:%d]%s,%s[out]", v.picture, timing, v.arrange(width, height)),
		"-map", "[out]", "-r", rate)
	if v.maxFrames > 0 {
		args = append(args, "-frames:v", strconv.Itoa(v.maxFrames-v.first))
	}
	args = append(args, "-avioflags", "direct", "-f", "rawvideo", "pipe:1") // a picture in one write
	if v.Channels > 0 {
		args = append(args, "-map", fmt.Sprintf("0:%d", v.sound),
			"-af", chain(v.mix, fmt.Sprintf("aresample=%d:async=1:min_hard_comp=0.02:first_pts=0", SampleRate)), "-ac", strconv.Itoa(v.Channels),
			"-c:a", "aac", "-aac_coder", "fast", "-b:a", strconv.Itoa(80_000*v.Channels), "-f", "adts", "-y", ffmpeg.File(soundPath))
	}
	p, err := ffmpeg.Start(ctx, nil, args...)
	if err != nil {
		return nil, err
	}
	return &Decoder{video: v, ffmpeg: p, frames: v.first}, nil
}

// Next fills pix with the next picture. It returns io.EOF after the last, once
// the sound is complete too, and an error if the file turns out to be cut short.
func (d *Decoder) Next(pix []byte) error {
	_, err := io.ReadFull(d.ffmpeg, pix)
	if err == nil {
		d.frames++
		return nil
	}
	v := d.video
	if strings.Contains(err.Error(), "No such filter: 'zscale'") {
		return fmt.Errorf("the colours of %q need an ffmpeg with libzimg's zscale filter; install one, or export the video as SDR in BT.709", v.Path)
	} else if !errors.Is(err, io.EOF) {
		return fmt.Errorf("%q cannot be decoded, and may be damaged or cut short: %w", v.Path, err)
	}
	// ffmpeg succeeds on a truncated file. A length alone proves nothing either,
	// since containers misstate it, but the two signs together do.
	got, problems := float64(d.frames)*float64(v.Rate.Den)/float64(v.Rate.Num), d.ffmpeg.Problems()
	switch {
	case problems != "" && got < v.Seconds-min(0.5, v.Seconds/5):
		return fmt.Errorf("%q is cut short: %.1f s of %.1f s can be read (%s); copy it again, or keep what is there with ffmpeg -i FILE -c copy NEW.mp4",
			v.Path, got, v.Seconds, problems)
	case d.frames == 0:
		return fmt.Errorf("%q is not a video: it holds no pictures", v.Path)
	}
	return io.EOF
}

// Damage returns the errors that ffmpeg decoded past. Call it after io.EOF.
func (d *Decoder) Damage() string { return d.ffmpeg.Problems() }

// Close stops the decoder.
func (d *Decoder) Close() { d.ffmpeg.Close() }
