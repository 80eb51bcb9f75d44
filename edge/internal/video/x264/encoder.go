// Package x264 encodes pictures under the rules that let a player interleave
// any tiles into one decoder. docs/reference/library.md gives the reason for each.
package x264

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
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
	Run    int
	Ladder []int // the constant quantiser of P pictures, for each quality; no two alike
	// Measured, if not nil, is told the mean squared luma error of each picture
	// of a quality in turn, on a goroutine of the encoder's own.
	Measured func(quality int, mse float64)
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

// Encoder takes limited-range BT.709 yuv420p pictures through Write, and gives them back
// at every quality through Next, some pictures later. One process makes all the qualities,
// so a picture crosses one pipe and is still in the processor's cache for the last of them.
type Encoder struct {
	*ffmpeg.Process
	Qualities []Rules
	avi       *bufio.Reader
	chunk     []byte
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
		args, debug = append(args, "-flags", "+psnr", "-flush_packets", "0"), newMeter(c).read
	}
	args = append(args, Tuning(c.Run, c.Ladder[0])...)
	for q, qp := range c.Ladder {
		args = append(args, "-map", "0", fmt.Sprintf("-qp:v:%d", q), strconv.Itoa(qp))
	}
	p, err := ffmpeg.Start(ctx, debug, append(args, "-f", "avi", "pipe:1")...)
	if err != nil {
		return nil, err
	}
	return &Encoder{Process: p, Qualities: slices.Repeat([]Rules{{Run: c.Run}}, len(c.Ladder)), avi: bufio.NewReaderSize(p, 64<<10)}, nil
}

// Next returns the next picture's one slice, which is valid until the next call,
// or io.EOF after the last. A stream that breaks the rules is an error.
func (e *Encoder) Next() (quality int, slice []byte, err error) {
	for slice == nil {
		if quality, err = e.nextChunk(); err != nil {
			return 0, nil, err
		}
		for unit := range bytes.SplitSeq(e.chunk, []byte{0, 0, 1}) {
			if unit = bytes.TrimRight(unit, "\x00"); len(unit) == 0 {
				continue
			} else if isPicture, err := e.Qualities[quality].Check(unit); err != nil {
				return 0, nil, err
			} else if isPicture && slice != nil {
				return 0, nil, errors.New("ffmpeg joined two pictures; try another build of ffmpeg")
			} else if isPicture {
				slice = unit
			}
		}
	}
	return quality, slice, nil
}

// nextChunk reads up to the next picture. AVI is the plainest way that ffmpeg has to put several streams
// in one pipe: a name, a size and the bytes. Its lists have no true size there, so they are entered, not read.
func (e *Encoder) nextChunk() (quality int, err error) {
	for {
		var header [8]byte
		if _, err := io.ReadFull(e.avi, header[:]); err != nil {
			return 0, err
		}
		name, size := string(header[:4]), int64(binary.LittleEndian.Uint32(header[4:]))
		if name == "RIFF" || name == "LIST" {
			size = 4
		} else if size > manifest.MaxFileBytes {
			return 0, fmt.Errorf("a coded picture is over the limit of %d bytes; use a finer --grid", manifest.MaxFileBytes)
		}
		e.chunk = slices.Grow(e.chunk[:0], int(size+1))[:size]
		if _, err := io.ReadFull(e.avi, e.chunk[:size+size%2]); errors.Is(err, io.EOF) {
			return 0, io.ErrUnexpectedEOF
		} else if err != nil {
			return 0, err
		}
		if quality = int(header[1] - '0'); name[0] == '0' && quality < len(e.Qualities) && name[2:] == "dc" {
			return quality, nil
		}
	}
}
