// Package codec decodes and encodes the pictures of tile after tile in one
// ffmpeg process, since starting one costs as much as coding a tile.
//
// ffmpeg's input is an endless Matroska stream, with a track for tiles, one for
// the base, and one for the pictures to encode at each quality. Its outputs all
// share a pipe. They cannot mix, since we send a picture and then read what it
// brings about, in step. That also keeps the two processes to one core.
package codec

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/track"
)

const (
	// The tracks of tiles and of the base are numbered as their kinds, and those to encode follow.
	firstNewTrack = 2

	// A running ffmpeg takes no orders, but its filters can read a picture's time.
	// So the time's digits are a serial number, the shape to give out, and half the crop's left and top.
	shapeDigit  = 8
	cornerDigit = manifest.MaxPictureSide / 2
	unwanted    = shapeDigit - 1
	// maxPictures keeps the times exact in ffmpeg's arithmetic, with room for one more job.
	maxPictures = 1 << 20

	// hasty searches less for motion than the packager does. It changes no parameter set.
	hasty = "subme=1:me=dia:partitions=i8x8,i4x4"

	// patience is how long ffmpeg may take to answer. One that drops a damaged
	// picture without a word would otherwise wait for us as we wait for it.
	patience = 30 * time.Second
)

// recipe is all that a process depends on. Videos with one recipe can share it.
type recipe struct {
	args   []string
	header []byte
}

func recipeFor(m *manifest.Manifest) recipe {
	// Looking at the streams first would wait for pictures that depend on the output.
	args := []string{"-xerror", "-copyts", "-filter_threads", "1", "-nofind_stream_info", "-threads", "1", "-err_detect", "explode", "-f", "matroska", "-i", "pipe:0"}
	output := func(track int, filters string, rate manifest.Rate, options ...string) {
		// With one rate forced throughout, no picture is dropped or repeated.
		filters += fmt.Sprintf(",settb=%d/%d,setpts=N", rate.Den, rate.Num)
		args = slices.Concat(args, []string{"-map", fmt.Sprint("0:", track), "-vf", filters, "-r", fmt.Sprintf("%d/%d", rate.Num, rate.Den)},
			options, []string{"-threads", "1", "-avioflags", "direct", "-flush_packets", "1", "-f", "rawvideo", "pipe:1"})
	}
	digit := func(unit, base int) string {
		return fmt.Sprintf("mod(floor((t*%d+0.5)/%d),%d)", ticksPerSecond, unit, base)
	}
	for i, s := range shapes(m) {
		output(int(s.kind), fmt.Sprintf("select='eq(%s,%d)',crop=%d:%d:'2*%s':'2*%s'", digit(cornerDigit*cornerDigit, shapeDigit), i,
			s.size.X, s.size.Y, digit(cornerDigit, cornerDigit), digit(1, cornerDigit)), manifest.Rate{Num: 25, Den: 1})
	}
	tracks := [][]byte{trackEntry(int(track.Tile), m.Tile, true), trackEntry(int(track.Base), m.Base, true)}
	for q := range m.Qualities {
		tracks = append(tracks, trackEntry(firstNewTrack+q, m.Tile, false))
		// An aspect ratio would go into the SPS, and the packager's has none.
		output(firstNewTrack+q, "setsar=0,setparams=range=tv:colorspace=bt709", m.Rate,
			x264.Tuning(runLength(m), reconplan.Quantiser(m, uint8(q)), "annexb=0", hasty)...)
	}
	return recipe{args, streamHeader(tracks)}
}

// runLength counts one picture more than a segment has: x264 gives each out only when it gets the next.
func runLength(m *manifest.Manifest) int { return m.SegmentFrames + 1 }

// Session is a running ffmpeg. It is for one goroutine, and is of no use after an error.
type Session struct {
	recipe
	m        *manifest.Manifest
	ffmpeg   *ffmpeg.Process
	stop     context.CancelCauseFunc
	watchdog *time.Timer
	release  func() bool // undoes the tie to a job's context
	expiry   *time.Timer // runs while it is idle

	sent     int64 // pictures so far
	encoders [manifest.MaxQualities]x264.Rules
	blocks   []byte
	pix      []byte
	unit     []byte
}

func start(r recipe) (*Session, error) {
	ctx, stop := context.WithCancelCause(context.Background())
	p, err := ffmpeg.Start(ctx, nil, r.args...)
	if err != nil {
		stop(nil)
		return nil, err
	}
	s := &Session{recipe: r, ffmpeg: p, stop: stop, blocks: bytes.Clone(r.header)}
	s.watchdog = time.AfterFunc(patience, func() { stop(fmt.Errorf("ffmpeg gave no picture for %v", patience)) })
	return s, nil
}

func (s *Session) close() {
	s.watchdog.Stop()
	s.ffmpeg.Close()
	s.stop(nil)
}

// announce queues the header of a picture.
func (s *Session) announce(track, size int, key bool, orders int) {
	s.sent++
	s.blocks = append(s.blocks, blockHeader(track, s.sent*shapeDigit*cornerDigit*cornerDigit+int64(orders), size, key)...)
}

// flush sends what is queued in one write, so that ffmpeg is woken once.
func (s *Session) flush() error {
	s.watchdog.Reset(patience)
	_, err := s.ffmpeg.Write(s.blocks)
	s.blocks = s.blocks[:0]
	return err
}

func (s *Session) read(buffer *[]byte, size int) ([]byte, error) {
	*buffer = slices.Grow((*buffer)[:0], size)[:size]
	_, err := io.ReadFull(s.ffmpeg, *buffer)
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return *buffer, err
}

// Picture decodes a frame of a clip, as yuv420p of the crop's size that is valid
// until the next. Frames go in order from c.From, with no other clip's between.
func (s *Session) Picture(c Clip, frame int) (pix []byte, err error) {
	first := frame
	if frame == c.From {
		first = 0
	}
	for i := first; i <= frame; i++ {
		shape := unwanted
		if i == frame {
			shape = c.shape
		}
		s.announce(int(c.File.Kind), len(c.Samples[i].Data), i == 0, (shape*cornerDigit+c.crop.Min.X/2)*cornerDigit+c.crop.Min.Y/2)
		s.blocks = append(s.blocks, c.Samples[i].Data...)
	}
	if err = s.flush(); err == nil {
		pix, err = s.read(&s.pix, yuv.Bytes(c.crop.Dx(), c.crop.Dy()))
	}
	if err != nil {
		return nil, fmt.Errorf("decoding %s: %w", c.File, err)
	}
	return pix, nil
}

// Decode shows take each wanted picture of a clip.
func (s *Session) Decode(c Clip, take func(frame int, pix []byte)) error {
	for frame := c.From; frame < len(c.Samples); frame++ {
		pix, err := s.Picture(c, frame)
		if err != nil {
			return err
		}
		take(frame, pix)
	}
	return nil
}

// Encode returns a tile's media file. It asks for each of the segment's yuv420p pictures in turn.
func (s *Session) Encode(f track.File, picture func(frame int) ([]byte, error)) (_ []byte, err error) {
	frames, rules := s.m.FramesIn(int(f.Segment)), &s.encoders[f.Quality]
	// What comes out first is the end of the last tile's run, or nothing.
	primed := rules.Run != 0
	rules.Run = runLength(s.m)
	var samples []media.Sample
	var pix []byte
	for frame := range rules.Run {
		// The last picture fills the run, so that the next tile starts with an IDR picture.
		if frame < frames {
			if pix, err = picture(frame); err != nil {
				return nil, err
			}
		}
		s.announce(firstNewTrack+int(f.Quality), len(pix), true, 0)
		s.blocks = append(s.blocks, pix...)
		var slice []byte
		if err = s.flush(); err == nil && (frame > 0 || primed) {
			slice, err = s.nextSlice(rules)
		}
		if err != nil {
			return nil, fmt.Errorf("encoding: %w", err)
		}
		if frame > 0 && frame <= frames {
			samples = append(samples, x264.Sample(s.m, slice))
		}
	}
	if !bytes.Equal(rules.SPS, s.m.Tile.SPS) || !bytes.Equal(rules.PPS, s.m.Tile.PPS) {
		return nil, errors.New("this libx264 writes other parameter sets than the video has, so its tiles could not share a decoder; pack the video again with this build of ffmpeg")
	}
	return x264.File(s.m, int(f.Segment), samples)
}

func (s *Session) nextSlice(rules *x264.Rules) ([]byte, error) {
	for {
		length, err := s.read(&s.unit, 4)
		if err != nil {
			return nil, err
		}
		size := binary.BigEndian.Uint32(length)
		if size == 0 || size > manifest.MaxFileBytes {
			return nil, errors.New("ffmpeg's output is out of step with its input; try another build of ffmpeg")
		}
		unit, err := s.read(&s.unit, int(size))
		if err != nil {
			return nil, err
		}
		if isPicture, err := rules.Check(unit); isPicture || err != nil {
			return unit, err
		}
	}
}
