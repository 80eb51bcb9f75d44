package pack

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/panotile/panotile/edge/internal/x264"
	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/track"
)

// stream is one encoder, and the files that it makes: the same list for every
// segment. Each file takes exactly SegmentFrames pictures, which keeps x264's
// IDR pictures in step. A short segment is padded, and the padding dropped here.
type stream struct {
	*x264.Encoder
	index *index
	files []track.File

	coded, measured int // pictures so far
	squaredError    float64
}

// startStream records x264's own measure of each file's error, unless the
// pictures are shrunk: then that is not the error against the source.
func (j *job) startStream(ctx context.Context, c x264.Config, files []track.File) (s *stream, err error) {
	s = &stream{index: j.index, files: files}
	c.Rate, c.Run = j.m.Rate, j.m.SegmentFrames
	if c.Shrink == 0 {
		c.Measured = s.measure
	}
	s.Encoder, err = x264.Start(ctx, c)
	return s, err
}

// place returns the file of the nth picture, its frame within that file, and the
// segment's record, which is nil past the pictures that were fed in.
func (s *stream) place(n int) (f track.File, frame int, r *record) {
	run := n / s.index.m.SegmentFrames
	f = s.files[run%len(s.files)]
	f.Segment = uint32(s.index.first + run/len(s.files))
	return f, n % s.index.m.SegmentFrames, s.index.segment(f.Segment)
}

func (s *stream) measure(mse float64) {
	f, frame, r := s.place(s.measured)
	s.measured++
	if frame == 0 {
		s.squaredError = 0
	}
	s.squaredError += mse
	if r != nil && frame == r.frames-1 {
		r.entry(f).MSE = float32(s.squaredError / float64(r.frames))
		s.index.settle(f.Segment)
	}
}

// collect writes the encoder's output as files until it ends. If keep is not
// nil, it sees each slice that goes into a file.
func (s *stream) collect(keep func(slice []byte) error) error {
	m := s.index.m
	var samples []media.Sample
	for ; ; s.coded++ {
		slice, err := s.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		f, frame, r := s.place(s.coded)
		if r == nil || frame >= r.frames {
			continue
		}
		if keep != nil {
			if err := keep(slice); err != nil {
				return err
			}
		}
		samples = append(samples[:frame], x264.Sample(m, slice))
		if len(samples) < r.frames {
			continue
		}
		data, err := x264.File(m, int(f.Segment), samples)
		if err != nil {
			return err
		}
		if err := s.index.write(f, data); err != nil {
			return err
		}
		s.index.settle(f.Segment)
	}
}

// checkComplete is for after collect, when the video's length is known.
func (s *stream) checkComplete() error {
	m := s.index.m
	switch want := (m.Segments() - s.index.first) * len(s.files) * m.SegmentFrames; {
	case s.coded != want:
		return fmt.Errorf("libx264 returned %d pictures for %d; try another build of ffmpeg", s.coded, want)
	case s.files[0].Kind == track.Tile && s.measured != want:
		return fmt.Errorf("libx264 logged the PSNR of %d pictures out of %d; try another build of ffmpeg", s.measured, want)
	}
	return nil
}
