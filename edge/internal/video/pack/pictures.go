// This file runs the picture pipeline: one decoder fills a buffer of frames, and they are encoded a batch at a time.

package pack

import (
	"context"
	"errors"
	"io"
	"runtime"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/panotile/panotile/shared/track"
)

// progressInterval is the time between reports of progress within a batch, which may take a minute to encode.
const progressInterval = 500 * time.Millisecond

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

		batches := splitIntoBatches(j.manifest, len(j.standard.segments), frames)
		if err := j.encodeTogether(ctx, batches); err != nil {
			return 0, err
		}
		buffer.release(frames)
		framesDone += len(frames)
	}
}

// encodeTogether does, in parallel, all the work that reads the frames of some consecutive batches.
func (j *job) encodeTogether(ctx context.Context, batches []*batch) error {
	if err := j.addSegmentsUpTo(batches[len(batches)-1].endSegment()); err != nil {
		return err
	}

	// The probers outlive the batches, so they get the whole job's context.
	if j.keys != nil {
		if err := j.keys.start(ctx); err != nil {
			return err
		}
	}

	encoders := j.newEncoderPool(ctx)
	encoders.prepare(func(ctx context.Context) error { return j.encodeBase(ctx, batches) })
	encoders.prepare(func(context.Context) error { return j.forEachTask(batches, track.Tile, encoders.submit) })
	encoders.prepare(func(context.Context) error { return j.scoreAndDrawThumbnail(batches) })
	return j.waitWithProgress(encoders, batches)
}

// addSegmentsUpTo starts the record of every segment before end, in each rendition.
func (j *job) addSegmentsUpTo(end int) error {
	for _, r := range j.renditions() {
		for len(r.segments) < end {
			if err := r.addSegment(); err != nil {
				return err
			}
		}
	}
	return nil
}

// encodeBase scales down, encodes and measures the base of some batches. Its encoders run one at a time, to save
// memory. They take no place in the pool, where they would queue behind the tiles' and then end after all else.
func (j *job) encodeBase(ctx context.Context, batches []*batch) error {
	if err := scaleBase(ctx, j.manifest, batches); err != nil {
		return err
	}

	var tasks []encodingTask
	err := j.forEachTask(batches, track.Base, func(task encodingTask) { tasks = append(tasks, task) })
	if err != nil {
		return err
	}

	bases := make([]*encodedBase, len(tasks))
	for i, task := range tasks {
		output, err := task.run(ctx)
		if err != nil {
			return err
		}
		bases[i] = &encodedBase{encodingTask: task, output: output}
	}
	return recordBaseErrors(ctx, bases)
}

// forEachTask calls use with each task for the base of some batches, or for their tiles, as soon as that task is known.
func (j *job) forEachTask(batches []*batch, kind track.Kind, use func(encodingTask)) error {
	for _, b := range batches {
		use(j.standardTask(b, kind))
		if j.compact == nil {
			continue
		}

		planned, err := j.keys.plan(b, kind)
		if err != nil {
			return err
		}
		for _, task := range j.compactTasks(b, planned) {
			if len(task.gops) > 0 {
				use(task)
			}
		}
	}
	return nil
}

// scoreAndDrawThumbnail scores the segments of some batches, and draws the thumbnail if they hold its frame.
func (j *job) scoreAndDrawThumbnail(batches []*batch) error {
	for _, b := range batches {
		for segment := b.firstSegment; segment < b.endSegment(); segment++ {
			j.scoreSegment(segment, b.framesOf(segment))
		}
		if err := j.updateThumbnail(b.firstSegment*j.manifest.SegmentFrames, b.frames); err != nil {
			return err
		}
	}
	return nil
}

// waitWithProgress waits for the pool's work on some batches, and meanwhile reports how far their tiles have come
// and collects garbage.
func (j *job) waitWithProgress(encoders *encoderPool, batches []*batch) error {
	ended := make(chan error, 1)
	go func() { ended <- encoders.wait() }()

	ticker := time.NewTicker(progressInterval)
	defer ticker.Stop()
	picturesPerFrame := j.manifest.Grid.Tiles() * len(j.renditions())
	for {
		select {
		case err := <-ended:
			return err
		case <-ticker.C:
		}
		// Making keys leaves garbage, which the collector by itself would let grow as large as the frames.
		runtime.GC()

		framesDone := batches[0].firstSegment * j.manifest.SegmentFrames
		for _, b := range batches {
			// Padding counts as pictures, and the last frame is done only when its files are.
			framesDone += min(int(b.tilePicturesFed.Load())/picturesPerFrame, len(b.frames)-1)
		}
		j.reportProgress(framesDone)
	}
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
