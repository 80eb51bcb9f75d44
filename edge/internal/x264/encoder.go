// Package x264 encodes pictures under the rules that let a player interleave
// any tiles into one decoder. docs/library.md gives the reason for each.
package x264

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"

	"github.com/panotile/panotile/edge/internal/ffmpeg"
	"github.com/panotile/panotile/shared/manifest"
)

// The range of Config.QP. Zero would be lossless, which is another profile.
const (
	MinQP = 1
	MaxQP = 51
)

// MinRun is the shortest run. With 1, x264 declares an intra-only stream.
const MinRun = 2

// Config describes an encoder.
type Config struct {
	Width, Height int // of the coded pictures, in multiples of 16
	// Shrink is how many times wider and higher the pictures fed in are. Zero means 1.
	Shrink int
	Rate   manifest.Rate
	// Run is the number of pictures from one IDR picture to the next. No run
	// depends on another, so each may show a different tile.
	Run int
	QP  int // the constant quantiser of P pictures
	// Measured, if not nil, is told the mean squared luma error of each picture
	// in turn, on a goroutine of the encoder's own.
	Measured func(mse float64)
}

// Tuning returns the ffmpeg output options that encode as an Encoder does.
// more holds further x264 parameters, such as "annexb=0".
func Tuning(run, qp int, more ...string) []string {
	params := fmt.Sprintf("keyint=%d:scenecut=0:bframes=0:ref=1:weightp=0:cabac=1:slices=1:stitchable=1:ipratio=1.8", run)
	return []string{
		"-c:v", "libx264", "-preset", "veryfast", "-profile:v", "high", "-qp", strconv.Itoa(qp),
		"-x264-params", strings.Join(append([]string{params}, more...), ":"),
		"-color_range", "tv", "-colorspace", "bt709", "-color_primaries", "bt709", "-color_trc", "bt709",
	}
}

// Encoder takes limited-range BT.709 yuv420p pictures through Write, and gives
// them back coded through Next, some pictures later.
type Encoder struct {
	*ffmpeg.Process
	Rules
	units *bufio.Scanner
}

// Start starts an encoder. It has one thread: small pictures gain little from
// more, and the output then does not depend on the number of cores.
func Start(ctx context.Context, c Config) (*Encoder, error) {
	shrink := cmp.Or(c.Shrink, 1)
	args := []string{
		"-filter_threads", "1", "-probesize", "32", "-f", "rawvideo", "-pixel_format", "yuv420p",
		"-video_size", fmt.Sprintf("%dx%d", c.Width*shrink, c.Height*shrink),
		"-framerate", fmt.Sprintf("%d/%d", c.Rate.Num, c.Rate.Den),
		// Newer versions of ffmpeg would convert untagged input to the output's colours.
		"-color_range", "tv", "-colorspace", "bt709", "-i", "pipe:0", "-threads", "1",
	}
	if shrink > 1 {
		args = append(args, "-vf", fmt.Sprintf("scale=%d:%d:flags=bicubic", c.Width, c.Height))
	}
	var debug func([]byte)
	if c.Measured != nil {
		args = append(args, "-flags", "+psnr", "-flush_packets", "0")
		debug = func(line []byte) {
			if mse, ok := loggedMSE(line); ok {
				c.Measured(mse)
			}
		}
	}
	p, err := ffmpeg.Start(ctx, debug, append(append(args, Tuning(c.Run, c.QP)...), "-f", "h264", "pipe:1")...)
	if err != nil {
		return nil, err
	}
	e := &Encoder{Process: p, Rules: Rules{Run: c.Run}, units: bufio.NewScanner(p)}
	e.units.Buffer(make([]byte, 64<<10), manifest.MaxFileBytes)
	e.units.Split(splitUnits)
	return e, nil
}

// loggedMSE reads the line that x264 logs for each picture. It is the only way
// to get the figure out of ffmpeg short of decoding everything again.
func loggedMSE(line []byte) (float64, bool) {
	_, rest, found := bytes.Cut(line, []byte(" bytes PSNR Y:"))
	number, _, _ := bytes.Cut(bytes.TrimSpace(rest), []byte(" "))
	psnr, err := strconv.ParseFloat(string(number), 64)
	return 255 * 255 / math.Pow(10, psnr/10), found && err == nil
}

// Next returns the next picture's one slice, which is valid until the next call,
// or io.EOF after the last. A stream that breaks the rules is an error.
func (e *Encoder) Next() ([]byte, error) {
	for e.units.Scan() {
		if isPicture, err := e.Check(e.units.Bytes()); err != nil {
			return nil, err
		} else if isPicture {
			return e.units.Bytes(), nil
		}
	}
	return nil, cmp.Or(e.units.Err(), io.EOF)
}

// Rules holds an encoder's output to the rules.
type Rules struct {
	Run int
	// SPS and PPS are set once a picture has passed, and never change.
	SPS, PPS []byte
	pictures int
}

// Check takes the stream's next NAL unit, and reports whether it is a picture's slice.
func (r *Rules) Check(unit []byte) (isPicture bool, err error) {
	switch h264.NALUType(unit[0] & 0x1f) {
	case h264.NALUTypeSPS:
		err = keep(&r.SPS, unit)
	case h264.NALUTypePPS:
		err = keep(&r.PPS, unit)
	case h264.NALUTypeIDR, h264.NALUTypeNonIDR:
		if err = CheckSlice(unit, r.pictures%r.Run == 0); err == nil {
			r.pictures++
			return true, nil
		}
	}
	if err != nil {
		return false, fmt.Errorf("libx264 broke the encoding rules at picture %d: %w; try another build of ffmpeg", r.pictures, err)
	}
	return false, nil
}

func keep(set *[]byte, unit []byte) error {
	if *set == nil {
		*set = bytes.Clone(unit)
	}
	if !bytes.Equal(*set, unit) {
		return errors.New("a parameter set changed")
	}
	return nil
}

// CheckSlice looks at the first two fields of the slice header: the first
// macroblock must be 0, and the type must hold for the whole picture.
func CheckSlice(unit []byte, startsRun bool) error {
	const wholeI, wholeP = 0b1_0001000, 0b1_00110
	idr := h264.NALUType(unit[0]&0x1f) == h264.NALUTypeIDR
	switch {
	case len(unit) < 2:
		return errors.New("an empty slice")
	case startsRun && (!idr || unit[1] != wholeI):
		return errors.New("not one IDR slice")
	case !startsRun && (idr || unit[1]>>2 != wholeP):
		return errors.New("not one P slice")
	}
	return nil
}

// splitUnits is a bufio.SplitFunc for the NAL units of an Annex B stream.
func splitUnits(data []byte, atEOF bool) (advance int, unit []byte, err error) {
	for rest := data; len(rest) > 0; {
		unit, after, found := bytes.Cut(rest, []byte{0, 0, 1})
		if !found && !atEOF {
			break
		}
		if unit = bytes.TrimRight(unit, "\x00"); len(unit) > 0 {
			return len(data) - len(after), unit, nil
		}
		rest = after
	}
	return 0, nil, nil
}
