// Package codec decodes some media files and then encodes a tile, all in one
// ffmpeg process, since starting one costs as much as coding a tile.
//
// Each file is a track of a Matroska stream on ffmpeg's input, with an output of
// its own, and the pictures to encode are one more. All outputs share a pipe.
// They cannot mix, as no track is sent before the last one's output has been read.
package codec

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"image"
	"io"
	"time"

	"github.com/panotile/panotile/edge/internal/ffmpeg"
	"github.com/panotile/panotile/edge/internal/x264"
	"github.com/panotile/panotile/edge/internal/yuv"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/track"
)

const (
	// MaxClips is the most that one session decodes.
	MaxClips = 64
	// patience is how long ffmpeg may take over a picture. One that drops a damaged
	// picture without a word would otherwise wait for us as we wait for it.
	patience = 30 * time.Second
)

// Clip is a part of a base or tile file.
type Clip struct {
	File     track.File
	Samples  []media.Sample  // from the file's first to the last that is wanted
	From     int             // the first that is wanted
	Crop     image.Rectangle // of the coded picture; all numbers are even
	pictures manifest.Picture
}

// Open checks a file against the encoding rules, and returns all of it as a clip.
func Open(m *manifest.Manifest, f track.File, data []byte) (Clip, error) {
	segment, err := media.ParseSegment(data)
	if err == nil {
		err = check(m, int(f.Segment), segment)
	}
	if err != nil {
		return Clip{}, fmt.Errorf("%s is damaged: %w", f, err)
	}
	p := m.Tile
	if f.Kind == track.Base {
		p = m.Base
	}
	return Clip{File: f, Samples: segment.Samples, Crop: image.Rect(0, 0, p.CodedWidth, p.CodedHeight), pictures: p}, nil
}

func check(m *manifest.Manifest, number int, s media.Segment) error {
	if len(s.Samples) != m.FramesIn(number) || s.Start != x264.StartOf(m, number) {
		return fmt.Errorf("it has %d pictures from time %d, where the manifest says %d from %d", len(s.Samples), s.Start, m.FramesIn(number), x264.StartOf(m, number))
	}
	for i, sample := range s.Samples {
		if len(sample.Data) < 5 || int(binary.BigEndian.Uint32(sample.Data)) != len(sample.Data)-4 {
			return fmt.Errorf("picture %d is not one NAL unit", i)
		}
		if err := x264.CheckSlice(sample.Data[4:], i == 0); err != nil {
			return fmt.Errorf("picture %d is %w", i, err)
		}
	}
	return nil
}

// Output describes the tile that a session ends with.
type Output struct {
	Segment, Quantiser int
	// From, if not nil, is encoded again as it is. Otherwise Encode is given the pictures.
	From *Clip
}

// Session is a running ffmpeg. It is for one goroutine.
type Session struct {
	m        *manifest.Manifest
	clips    []Clip
	out      *Output
	ffmpeg   *ffmpeg.Process
	stop     context.CancelCauseFunc
	watchdog *time.Timer
	sent     int // pictures so far, which serves as the stream's clock
}

// Start starts a session. With a nil output it only decodes.
func Start(ctx context.Context, m *manifest.Manifest, clips []Clip, out *Output) (*Session, error) {
	if len(clips) > MaxClips {
		return nil, fmt.Errorf("%d files are too many to decode at once; the limit is %d", len(clips), MaxClips)
	}
	// Looking at the streams first would wait for pictures that depend on the output.
	args := []string{"-xerror", "-filter_threads", "1", "-nofind_stream_info", "-threads", "1", "-err_detect", "explode", "-f", "matroska", "-i", "pipe:0"}
	var tracks [][]byte
	for i, c := range clips {
		tracks = append(tracks, trackEntry(i, c.pictures, true))
		// With one rate forced throughout, no picture is dropped or repeated.
		filters := fmt.Sprintf("trim=start_frame=%d,crop=%d:%d:%d:%d,settb=1/25,setpts=N", c.From, c.Crop.Dx(), c.Crop.Dy(), c.Crop.Min.X, c.Crop.Min.Y)
		args = append(args, "-map", fmt.Sprint("0:", i), "-vf", filters, "-r", "25", "-threads", "1", "-avioflags", "direct", "-flush_packets", "1", "-f", "rawvideo", "pipe:1")
	}
	if out != nil {
		tracks = append(tracks, trackEntry(len(clips), m.Tile, out.From != nil))
		// The aspect ratio and the chroma's position would go into the SPS, and the packager's has neither.
		filters := fmt.Sprintf("setsar=0,setparams=range=tv:colorspace=bt709,settb=%d/%d,setpts=N", m.Rate.Den, m.Rate.Num)
		args = append(args, "-map", fmt.Sprint("0:", len(clips)), "-vf", filters, "-r", fmt.Sprintf("%d/%d", m.Rate.Num, m.Rate.Den), "-threads", "1")
		args = append(append(args, x264.Tuning(m.SegmentFrames, out.Quantiser)...), "-flush_packets", "0", "-f", "h264", "pipe:1")
	}
	ctx, stop := context.WithCancelCause(ctx)
	p, err := ffmpeg.Start(ctx, nil, args...)
	if err != nil {
		stop(nil)
		return nil, err
	}
	s := &Session{m: m, clips: clips, out: out, ffmpeg: p, stop: stop}
	s.watchdog = time.AfterFunc(patience, func() { stop(fmt.Errorf("ffmpeg gave no picture for %v", patience)) })
	if _, err := p.Write(streamHeader(tracks)); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// Close ends ffmpeg if it still runs, and waits for that.
func (s *Session) Close() {
	s.watchdog.Stop()
	s.ffmpeg.Close()
	s.stop(nil)
}

func (s *Session) send(track int, picture []byte, key bool) error {
	s.watchdog.Reset(patience)
	s.sent++
	if _, err := s.ffmpeg.Write(blockHeader(track, s.sent, len(picture), key)); err != nil {
		return err
	}
	_, err := s.ffmpeg.Write(picture)
	return err
}

func (s *Session) sendAll(track int, samples []media.Sample) error {
	for i, sample := range samples {
		if err := s.send(track, sample.Data, i == 0); err != nil {
			return err
		}
	}
	return nil
}

// exchange reads while it writes, or full pipes would stop both. If either side
// fails, ffmpeg is ended so that the other returns.
func (s *Session) exchange(aside, here func() error) error {
	failed := make(chan error, 2)
	run := func(side func() error) {
		err := side()
		if failed <- err; err != nil {
			s.stop(err)
		}
	}
	go run(aside)
	run(here)
	first, second := <-failed, <-failed
	if first != nil {
		return first
	}
	return second
}

// Decode shows each wanted picture of a clip to take, as yuv420p of the crop's
// size that is valid during the call. A clip can be decoded once.
func (s *Session) Decode(clip int, take func(frame int, pix []byte)) error {
	c := s.clips[clip]
	err := s.exchange(func() error { return s.sendAll(clip, c.Samples) }, func() error {
		pix := make([]byte, yuv.Bytes(c.Crop.Dx(), c.Crop.Dy()))
		for frame := c.From; frame < len(c.Samples); frame++ {
			if _, err := io.ReadFull(s.ffmpeg, pix); err != nil {
				return err
			}
			s.watchdog.Reset(patience)
			take(frame, pix)
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("decoding %s: %w", c.File, err)
	}
	return nil
}

// Encode returns the tile's media file, once every clip has been decoded. It asks
// for each of the segment's yuv420p pictures in turn.
func (s *Session) Encode(picture func(frame int) []byte) ([]byte, error) {
	frames, encoder := s.m.FramesIn(s.out.Segment), x264.Attach(s.ffmpeg, s.m.SegmentFrames)
	var samples []media.Sample
	write := func() error {
		defer s.ffmpeg.EndInput()
		if s.out.From != nil {
			return s.sendAll(len(s.clips), s.out.From.Samples)
		}
		for frame := range frames {
			if err := s.send(len(s.clips), picture(frame), true); err != nil {
				return err
			}
		}
		return nil
	}
	err := s.exchange(func() error {
		for {
			slice, err := encoder.Next()
			if errors.Is(err, io.EOF) {
				return nil
			} else if err != nil {
				return err
			}
			samples = append(samples, x264.Sample(s.m, slice))
		}
	}, write)
	switch {
	case err != nil:
		return nil, fmt.Errorf("encoding: %w", err)
	case len(samples) != frames:
		return nil, fmt.Errorf("libx264 returned %d pictures for %d; try another build of ffmpeg", len(samples), frames)
	case !bytes.Equal(encoder.SPS, s.m.Tile.SPS) || !bytes.Equal(encoder.PPS, s.m.Tile.PPS):
		return nil, errors.New("this libx264 writes other parameter sets than the video has, so its tiles could not share a decoder; pack the video again with this build of ffmpeg")
	}
	return x264.File(s.m, s.out.Segment, samples)
}
