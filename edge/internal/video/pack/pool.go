// This file shares a batch's encoding among the processor's cores.

package pack

import (
	"context"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"github.com/panotile/panotile/edge/internal/video/yuv"
)

const (
	// maxEncoders limits the ffmpeg processes that encode at once, however many cores there are.
	maxEncoders = 24

	// These are about how many uncompressed pictures an encoder holds for each quality.
	picturesPerStandardEncoder = 25
	picturesPerCompactEncoder  = 100
	// encoderMemoryBytes is the budget for those pictures, in all encoders together. It keeps an 8K pack within 4 GB,
	// which for stereo with a compact rendition leaves room for one encoder.
	encoderMemoryBytes = 1 << 30

	// minPixelsPerRun is the least work for which one more ffmpeg is started. x264 takes a few times as long over it
	// as ffmpeg takes to start.
	minPixelsPerRun = 16 << 20
)

// encoderPool runs the encoding tasks of one batch, and the work that prepares them. The first error ends all of it.
type encoderPool struct {
	ctx      context.Context
	group    *errgroup.Group
	encoders int
	running  *semaphore.Weighted
}

// newEncoderPool returns a pool with an encoder for each core, within the limits above.
func (j *job) newEncoderPool(ctx context.Context) *encoderPool {
	picturesPerEncoder := picturesPerStandardEncoder
	if j.compact != nil {
		picturesPerEncoder = picturesPerCompactEncoder
	}
	pictureBytes := yuv.PictureBytes(j.manifest.Tile.CodedWidth, j.manifest.Tile.CodedHeight)
	bytesPerEncoder := picturesPerEncoder * len(j.manifest.Qualities) * pictureBytes
	limitByMemory := max(encoderMemoryBytes/bytesPerEncoder, 1)
	encoders := min(runtime.GOMAXPROCS(0), maxEncoders, limitByMemory)

	group, ctx := errgroup.WithContext(ctx)
	return &encoderPool{ctx: ctx, group: group, encoders: encoders, running: semaphore.NewWeighted(int64(encoders))}
}

// prepare runs work that takes no encoder's place, and that may submit tasks.
func (p *encoderPool) prepare(work func(context.Context) error) {
	p.group.Go(func() error { return work(p.ctx) })
}

// submit splits a task into runs of ffmpeg, each of which starts when an encoder's place is free.
func (p *encoderPool) submit(task encodingTask) {
	pixels := len(task.gops) * task.config.GOPLength * task.config.Width * task.config.Height
	runs := min(max(pixels/minPixelsPerRun, 1), p.encoders)
	gopsPerRun := min((len(task.gops)+runs-1)/runs, task.config.MaxGOPs())

	for gops := range slices.Chunk(task.gops, gopsPerRun) {
		part := task
		part.gops = gops
		p.group.Go(func() error {
			if err := p.running.Acquire(p.ctx, 1); err != nil {
				return err
			}
			defer p.running.Release(1)
			_, err := part.run(p.ctx)
			return err
		})
	}
}

// wait waits for all the pool's work, and returns its first error.
func (p *encoderPool) wait() error { return p.group.Wait() }
