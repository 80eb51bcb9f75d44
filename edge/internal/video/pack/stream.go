package pack

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/track"
)

// stream is one encoder, and the files that it makes at each quality: the same list for
// every segment. Each file takes exactly SegmentFrames pictures, which keeps x264's
// IDR pictures in step. A short segment is padded, and the padding dropped here.
type stream struct {
	*x264.Encoder
	index   *index
	files   []track.File
	outputs []output // by quality
}

type output struct {
	coded, measured int // pictures so far
	samples         []media.Sample
	squaredError    float64
}

// startStream records x264's own measure of each file's error, unless the
// pictures are shrunk: then that is not the error against the source.
func (j *job) startStream(ctx context.Context, c x264.Config, files []track.File) (s *stream, err error) {
	s = &stream{index: j.index, files: files, outputs: make([]output, len(c.Ladder))}
	c.Rate, c.Run = j.m.Rate, j.m.SegmentFrames
	if c.Shrink == 0 {
		c.Measured = s.measure
	}
	s.Encoder, err = x264.Start(ctx, c)
	return s, err
}

// place returns the file of a quality's nth picture, its frame within that file, and the
// segment's record, which is nil past the pictures that were fed in.
func (s *stream) place(quality, n int) (f track.File, frame int, r *record) {
	run := n / s.index.m.SegmentFrames
	f = s.files[run%len(s.files)]
	f.Segment, f.Quality = uint32(s.index.first+run/len(s.files)), uint8(quality)
	return f, n % s.index.m.SegmentFrames, s.index.segment(f.Segment)
}

func (s *stream) measure(quality int, mse float64) {
	o := &s.outputs[quality]
	f, frame, r := s.place(quality, o.measured)
	o.measured++
	if frame == 0 {
		o.squaredError = 0
	}
	o.squaredError += mse
	if r != nil && frame == r.frames-1 {
		r.entry(f).MSE = float32(o.squaredError / float64(r.frames))
		s.index.settle(f.Segment)
	}
}

// collect writes the encoder's output as files until it ends. If keep is not
// nil, it sees each slice that goes into a file.
func (s *stream) collect(keep func(slice []byte) error) error {
	m := s.index.m
	for {
		quality, slice, err := s.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		o := &s.outputs[quality]
		f, frame, r := s.place(quality, o.coded)
		if o.coded++; r == nil || frame >= r.frames {
			continue
		}
		if keep != nil {
			if err := keep(slice); err != nil {
				return err
			}
		}
		if o.samples = append(o.samples[:frame], x264.Sample(m, slice)); len(o.samples) < r.frames {
			continue
		}
		data, err := x264.File(m, int(f.Segment), o.samples)
		if err != nil {
			return err
		}
		if err := s.index.write(f, data); err != nil {
			return err
		}
		s.index.settle(f.Segment)
	}
}

// finish is for after collect, when the video's length is known. It sets the manifest's parameter sets.
func (s *stream) finish() error {
	m, isTile := s.index.m, s.files[0].Kind == track.Tile
	p := &m.Base
	if isTile {
		p = &m.Tile
	}
	for q, o := range s.outputs {
		sets := s.Qualities[q]
		if p.SPS == nil {
			p.SPS, p.PPS = sets.SPS, sets.PPS
		}
		switch want := (m.Segments() - s.index.first) * len(s.files) * m.SegmentFrames; {
		case o.coded != want:
			return fmt.Errorf("libx264 returned %d pictures for %d; try another build of ffmpeg", o.coded, want)
		case isTile && o.measured != want:
			return fmt.Errorf("libx264 logged the PSNR of %d pictures out of %d; try another build of ffmpeg", o.measured, want)
		case !bytes.Equal(p.SPS, sets.SPS) || !bytes.Equal(p.PPS, sets.PPS):
			return errors.New("libx264 gave the qualities different parameter sets, so they could not share a decoder; try another build of ffmpeg")
		}
	}
	return nil
}
