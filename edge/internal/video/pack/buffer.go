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

// readAheadBytes is how large all buffered frames together may grow so that decoding overlaps encoding.
const readAheadBytes = 1 << 30

// frameBuffer passes a fixed pool of frames between the decoder and the encoders. The pool holds one batch, and up
// to one more while it stays within readAheadBytes. Both channels have room for the whole pool, so no send blocks.
type frameBuffer struct {
	free       chan yuv.Frame // frames for the decoder to fill; their pixels are allocated at first use
	decoded    chan yuv.Frame // frames to encode, in order; closed at the video's end
	frameBytes int
}

func newFrameBuffer(m *manifest.Manifest) *frameBuffer {
	affordable := readAheadBytes / frameBytes(m)
	poolSize := min(max(affordable, batchFrames(m)), 2*batchFrames(m))

	b := &frameBuffer{
		free:       make(chan yuv.Frame, poolSize),
		decoded:    make(chan yuv.Frame, poolSize),
		frameBytes: frameBytes(m),
	}
	for range poolSize {
		b.free <- frameShape(m)
	}
	return b
}

// fill decodes the whole source into the buffer. If it fails, the caller must cancel the context given to take,
// which would otherwise wait for ever.
func (b *frameBuffer) fill(ctx context.Context, decoder *source.Decoder) error {
	for {
		var frame yuv.Frame
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case frame = <-b.free:
		}
		if frame.Pix == nil {
			frame.Pix = make([]byte, b.frameBytes)
		}

		err := decoder.Next(frame.Pix)
		if errors.Is(err, io.EOF) {
			close(b.decoded)
			return nil
		}
		if err != nil {
			return err
		}
		b.decoded <- frame
	}
}

// take returns the next count frames, or fewer at the video's end. Once none are left, it returns io.EOF. The caller
// owns the frames until it passes them to release.
func (b *frameBuffer) take(ctx context.Context, count int) ([]yuv.Frame, error) {
	var frames []yuv.Frame
	for len(frames) < count {
		select {
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		case frame, open := <-b.decoded:
			if !open && len(frames) == 0 {
				return nil, io.EOF
			}
			if !open {
				return frames, nil
			}
			frames = append(frames, frame)
		}
	}
	return frames, nil
}

// release returns frames to the pool, for the decoder to overwrite.
func (b *frameBuffer) release(frames []yuv.Frame) {
	for _, frame := range frames {
		b.free <- frame
	}
	// By itself, the collector would let garbage grow as large as the pool. The frames hold no pointers, so a
	// collection is quick.
	runtime.GC()
}
