// This file runs the picture pipeline: one decoder fills a buffer of frames, and they are encoded a batch at a time.

package pack

import (
	"context"
	"errors"
	"io"

	"golang.org/x/sync/errgroup"

	"github.com/panotile/panotile/shared/track"
)

// packPictures writes the base and the tiles of every rendition, and sets the manifest's Frames.
func (j *job) packPictures(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)

	shape := frameShape(j.manifest)
	decoder, err := j.source.Decode(ctx, shape.Width, shape.Height, j.draft.Scratch(soundFile))
	if err != nil {
		return err
	}
	defer decoder.Close()
	if j.keys != nil {
		defer j.keys.close()
	}

	totalFrames := 0
	buffer := newFrameBuffer(j.manifest)
	group.Go(func() error { return buffer.fill(ctx, decoder) })
	group.Go(func() (err error) {
		totalFrames, err = j.encodeBatches(ctx, buffer)
		return err
	})
	if err := group.Wait(); err != nil {
		return err
	}

	j.manifest.Frames = totalFrames
	j.Progress(totalFrames, totalFrames)
	j.warnOfUnmappedSegments()
	if damage := decoder.Damage(); damage != "" {
		j.warn("ffmpeg read past errors in the source, so parts may be damaged: " + damage)
	}
	return nil
}

// encodeBatches encodes the rest of the video, and returns the whole video's length in frames.
func (j *job) encodeBatches(ctx context.Context, buffer *frameBuffer) (int, error) {
	framesDone := len(j.standard.segments) * j.manifest.SegmentFrames
	j.reportProgress(framesDone)

	for {
		frames, err := buffer.take(ctx, batchFrames(j.manifest))
		if errors.Is(err, io.EOF) {
			return framesDone, nil
		}
		if err != nil {
			return 0, err
		}

		// Work goes into the journal only once more is known to follow, so a resumed run always has frames to decode.
		j.saveCheckpoint()
		j.reportProgress(framesDone)

		for _, b := range splitIntoBatches(j.manifest, len(j.standard.segments), frames) {
			if err := j.encodeBatch(ctx, b); err != nil {
				return 0, err
			}
		}
		buffer.release(frames)
		framesDone += len(frames)
	}
}

// encodeBatch does, in parallel, all the work that reads a batch's frames.
func (j *job) encodeBatch(ctx context.Context, b *batch) error {
	for range b.endSegment() - b.firstSegment {
		for _, r := range j.renditions() {
			if err := r.addSegment(); err != nil {
				return err
			}
		}
	}

	// The probers outlive the batch, so they get the whole job's context.
	if j.keys != nil {
		if err := j.keys.start(ctx); err != nil {
			return err
		}
	}

	encoders := j.newEncoderPool(ctx)
	encoders.prepare(func(ctx context.Context) error {
		if err := scaleBase(ctx, j.manifest, b); err != nil {
			return err
		}
		return j.encodeStreams(encoders, b, track.Base)
	})
	encoders.prepare(func(context.Context) error { return j.encodeStreams(encoders, b, track.Tile) })
	encoders.prepare(func(context.Context) error {
		for segment := b.firstSegment; segment < b.endSegment(); segment++ {
			j.scoreSegment(segment, b.framesOf(segment))
		}
		return j.updateThumbnail(b.firstSegment*j.manifest.SegmentFrames, b.frames)
	})
	return encoders.wait()
}

// encodeStreams gives the pool the encoding of a batch's base, or of its tiles, in every rendition.
func (j *job) encodeStreams(encoders *encoderPool, b *batch, kind track.Kind) error {
	encoders.submit(j.standardTask(b, kind))
	if j.compact == nil {
		return nil
	}

	planned, err := j.keys.plan(b, kind)
	if err != nil {
		return err
	}
	for _, task := range j.compactTasks(b, planned) {
		encoders.submit(task)
	}
	return nil
}

// reportProgress reports a count of frames that is not the last. The total stays above it, since a total that equals
// the count means the end.
func (j *job) reportProgress(framesDone int) {
	total := 0
	if expected := j.expectedFrames(); expected > 0 {
		total = max(expected, framesDone+1)
	}
	j.Progress(framesDone, total)
}
