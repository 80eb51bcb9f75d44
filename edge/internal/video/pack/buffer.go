package pack

import (
	"context"
	"errors"
	"io"
	"runtime"

	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/manifest"
)

// frameBuffer passes a fixed set of frames between the decoder and the encoders:
// one segment's worth, and up to another where that is cheap.
type frameBuffer struct {
	free, full chan yuv.Frame
	frameBytes int
}

func newFrameBuffer(m *manifest.Manifest) *frameBuffer {
	n := min(max(readAheadBytes/frameBytes(m), m.SegmentFrames), 2*m.SegmentFrames)
	b := &frameBuffer{free: make(chan yuv.Frame, n), full: make(chan yuv.Frame, n), frameBytes: frameBytes(m)}
	for range n {
		b.free <- blankFrame(m)
	}
	return b
}

// fill decodes the whole source. On an error, the caller must end take's context.
func (b *frameBuffer) fill(ctx context.Context, d *source.Decoder) error {
	for {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case f := <-b.free:
			if f.Pix == nil {
				f.Pix = make([]byte, b.frameBytes)
			}
			if err := d.Next(f.Pix); errors.Is(err, io.EOF) {
				close(b.full)
				return nil
			} else if err != nil {
				return err
			}
			b.full <- f
		}
	}
}

// take returns the next n frames, or fewer at the video's end, and then io.EOF.
func (b *frameBuffer) take(ctx context.Context, n int) (frames []yuv.Frame, err error) {
	for len(frames) < n {
		select {
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		case f, more := <-b.full:
			if !more && len(frames) == 0 {
				return nil, io.EOF
			} else if !more {
				return frames, nil
			}
			frames = append(frames, f)
		}
	}
	return frames, nil
}

func (b *frameBuffer) giveBack(frames []yuv.Frame) {
	for _, f := range frames {
		b.free <- f
	}
	// Left alone, the collector lets garbage grow as large as the frames. They hold
	// no pointers, so this is quick.
	runtime.GC()
}
