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

// SampleRate is that of all packed sound, in Hz.
const SampleRate = 48000

const (
	// aacChannelBitrate is the packed sound's bit rate for each channel, in bit/s.
	aacChannelBitrate = 80_000

	// Each decoding thread holds pictures of its own, so a source of over largeFramePixels gets no more than
	// maxLargeFrameThreads of them.
	largeFramePixels     = 16 << 20
	maxLargeFrameThreads = 4

	// maxShortfallSeconds is how much earlier than declared a picture may end without counting as cut short. In a
	// very short video the allowance is a fifth of its length.
	maxShortfallSeconds = 0.5
)

// Decoder gives a source's pictures at its constant Rate.
type Decoder struct {
	video   *Video
	process *ffmpeg.Process
	frames  int // so far, including any that were skipped
}

// Decode starts reading the source, in one pass. Each eye comes out as a whole sphere of width×height, in the form of
// a yuv.Frame.
//
// Any sound goes to soundPath as AAC-LC in ADTS: one frame of encoder delay, and then the sound from the first picture
// on. It may end before or after the picture.
func (v *Video) Decode(ctx context.Context, width, height int, soundPath string) (*Decoder, error) {
	args := v.inputArgs()
	args = append(args, v.pictureArgs(width, height)...)
	if v.Channels > 0 {
		args = append(args, v.soundArgs(soundPath)...)
	}

	process, err := ffmpeg.Start(ctx, nil, args...)
	if err != nil {
		return nil, err
	}
	return &Decoder{video: v, process: process, frames: v.firstFrame}, nil
}

// inputArgs returns the ffmpeg arguments that open the source, with its first picture at time 0.
func (v *Video) inputArgs() []string {
	// One process and one time offset serve both picture and sound, so they cannot drift apart.
	args := []string{"-itsoffset", fmt.Sprintf("%.6f", -v.startDelay)}
	if v.Width*v.Height*v.Eyes() > largeFramePixels {
		threads := min(runtime.GOMAXPROCS(0), maxLargeFrameThreads)
		args = append(args, "-threads", strconv.Itoa(threads))
	}
	return append(args, ffmpeg.InputArgs(v.Path)...)
}

// pictureArgs returns the ffmpeg arguments that write the pictures to standard output.
func (v *Video) pictureArgs(width, height int) []string {
	rate := fmt.Sprintf("%d/%d", v.Rate.Num, v.Rate.Den)
	graph := fmt.Sprintf("[0:%d]%s,%s[out]", v.videoStream, v.timingFilters(rate), v.frameFilters(width, height))

	args := []string{"-filter_complex", graph, "-map", "[out]", "-r", rate}
	if v.maxFrames > 0 {
		args = append(args, "-frames:v", strconv.Itoa(v.maxFrames-v.firstFrame))
	}
	// With direct I/O, ffmpeg sends each picture in one write.
	return append(args, "-avioflags", "direct", "-f", "rawvideo", "pipe:1")
}

// timingFilters returns the filters that give progressive frames at a constant rate, from firstFrame on.
func (v *Video) timingFilters(rate string) string {
	if v.firstFrame == 0 {
		return v.steadyRateFilters(rate)
	}
	// Earlier frames are decoded and dropped, since a seek may land a frame off.
	skip := fmt.Sprintf("trim=start_frame=%d,setpts=PTS-STARTPTS", v.firstFrame)
	return filterChain(v.steadyRateFilters(rate), skip)
}

// steadyRateFilters returns the filters that give progressive frames at a constant rate.
func (v *Video) steadyRateFilters(rate string) string {
	var filters []string
	if v.interlaced {
		filters = append(filters, "bwdif=mode=send_frame")
	}
	if v.retimed {
		filters = append(filters, fmt.Sprintf("settb=%d/%d,setpts=N", v.Rate.Den, v.Rate.Num))
	}
	filters = append(filters, "fps="+rate)
	return filterChain(filters...)
}

// soundArgs returns the ffmpeg arguments that write the encoded sound to a file.
func (v *Video) soundArgs(path string) []string {
	// The resampler cuts or pads the sound to start at time 0, and again wherever it is 20 ms off its timestamps.
	resample := fmt.Sprintf("aresample=%d:async=1:min_hard_comp=0.02:first_pts=0", SampleRate)
	return []string{
		"-map", fmt.Sprintf("0:%d", v.audioStream),
		"-af", filterChain(v.mixFilter, resample),
		"-ac", strconv.Itoa(v.Channels),
		"-c:a", "aac", "-aac_coder", "fast", "-b:a", strconv.Itoa(aacChannelBitrate * v.Channels),
		"-f", "adts", "-y", ffmpeg.FileArg(path),
	}
}

// Next fills pix with the next picture. After the last it returns io.EOF, once the sound is complete too, or an error
// if the file turns out to be cut short.
func (d *Decoder) Next(pix []byte) error {
	_, err := io.ReadFull(d.process, pix)
	if err == nil {
		d.frames++
		return nil
	}

	if strings.Contains(err.Error(), "No such filter: 'zscale'") {
		return fmt.Errorf("the colours of %q need an ffmpeg with libzimg's zscale filter; "+
			"install one, or export the video as SDR in BT.709", d.video.Path)
	}
	if !errors.Is(err, io.EOF) {
		return fmt.Errorf("%q cannot be decoded, and may be damaged or cut short: %w", d.video.Path, err)
	}
	if err := d.checkComplete(); err != nil {
		return err
	}
	return io.EOF
}

// checkComplete reports a file that ffmpeg has read to its end, but that was cut short or held no pictures.
func (d *Decoder) checkComplete() error {
	v := d.video
	decodedSeconds := float64(d.frames) * float64(v.Rate.Den) / float64(v.Rate.Num)
	endedEarly := decodedSeconds < v.Seconds-min(maxShortfallSeconds, v.Seconds/5)
	problems := d.process.Problems()

	// ffmpeg succeeds on a truncated file, and only logs errors. An early end alone proves nothing either, since
	// containers misstate their length. The two signs together do.
	if problems != "" && endedEarly {
		return fmt.Errorf("%q is cut short: %.1f s of %.1f s can be read (%s); "+
			"copy it again, or keep what is there with ffmpeg -i FILE -c copy NEW.mp4",
			v.Path, decodedSeconds, v.Seconds, problems)
	}
	if d.frames == 0 {
		return fmt.Errorf("%q is not a video: it holds no pictures", v.Path)
	}
	return nil
}

// Damage returns the errors that ffmpeg decoded past, or "". Call it after Next has returned io.EOF.
func (d *Decoder) Damage() string { return d.process.Problems() }

// Close stops the decoder.
func (d *Decoder) Close() { d.process.Close() }
