// This file runs the picture pipeline: one decoder fills a buffer of frames, and the encoder workers take them from
// it a segment at a time.

package pack

import (
	"context"
	"errors"
	"io"

	"golang.org/x/sync/errgroup"

	"github.com/panotile/panotile/edge/internal/video/yuv"
)

// packPictures writes the base and the tiles, and sets the manifest's Frames and parameter sets.
func (j *job) packPictures(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	group, ctx := errgroup.WithContext(ctx)
	var workers []*worker
	defer func() {
		cancel()
		_ = group.Wait() // its error was returned already, or follows from the one that was
		for _, w := range workers {
			w.encoder.Close()
		}
	}()

	shape := frameShape(j.manifest)
	decoder, err := j.source.Decode(ctx, shape.Width, shape.Height, j.draft.Scratch(soundFile))
	if err != nil {
		return err
	}
	defer decoder.Close()

	baseWorker, err := j.startBaseWorker(ctx, group)
	if err != nil {
		return err
	}
	workers = append(workers, baseWorker)

	tileWorkers := j.tileWorkerCount()
	for firstTile := range tileWorkers {
		tileWorker, err := j.startTileWorker(ctx, group, firstTile, tileWorkers)
		if err != nil {
			return err
		}
		workers = append(workers, tileWorker)
	}

	totalFrames := 0
	buffer := newFrameBuffer(j.manifest)
	group.Go(func() error { return buffer.fill(ctx, decoder) })
	group.Go(func() (err error) {
		totalFrames, err = j.encodeSegments(ctx, buffer, workers)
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

	for _, w := range workers {
		if err := w.encoder.finish(); err != nil {
			return err
		}
	}
	return nil
}

// encodeSegments feeds the rest of the video to the workers, and returns the whole video's length in frames.
func (j *job) encodeSegments(ctx context.Context, buffer *frameBuffer, workers []*worker) (int, error) {
	framesDone := j.index.firstSegment * j.manifest.SegmentFrames
	for {
		j.reportProgress(framesDone)

		frames, err := buffer.take(ctx, j.manifest.SegmentFrames)
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return 0, err
		}
		if err := j.encodeSegment(framesDone, frames, workers); err != nil {
			return 0, err
		}
		buffer.release(frames)
		framesDone += len(frames)
	}

	for _, w := range workers {
		w.encoder.EndInput()
	}
	return framesDone, nil
}

// encodeSegment does, in parallel, all the work that reads one segment's frames. firstFrame is the number of
// frames[0] in the video. On return the frames are free for reuse, though the encoders may still be at work.
func (j *job) encodeSegment(firstFrame int, frames []yuv.Frame, workers []*worker) error {
	sourceRows := copyMeasuredRows(j.manifest, frames)
	if err := j.index.addSegment(len(frames), sourceRows); err != nil {
		return err
	}

	var tasks errgroup.Group
	for _, w := range workers {
		tasks.Go(func() error { return w.feed(frames, j.manifest.SegmentFrames) })
	}
	tasks.Go(func() error {
		j.scoreSegment(firstFrame, frames)
		return nil
	})
	tasks.Go(func() error { return j.updateThumbnail(firstFrame, frames) })
	return tasks.Wait()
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
