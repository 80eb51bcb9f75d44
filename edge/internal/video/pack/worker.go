package pack

import (
	"context"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/track"
)

const (
	// maxTileWorkers limits the ffmpeg processes that encode tiles, however many cores there are.
	maxTileWorkers = 24
	// picturesPerEncoder is about how many uncompressed pictures an encoder holds for each quality.
	picturesPerEncoder = 25
	// encoderMemoryBytes is the budget for those pictures, in all tile encoders together.
	encoderMemoryBytes = 768 << 20
	// minWorkersByMemory is how many tile workers may run even if they exceed that budget.
	minWorkersByMemory = 2

	// batchBytes is the size at which gathered pictures go to an encoder, in one write.
	batchBytes = 256 << 10
)

// worker is an encoder worker: it cuts some windows out of each frame, and feeds them to its own encoder. The base
// has one worker. The tiles are shared among as many as keep the cores busy, whatever the grid.
type worker struct {
	encoder *fileEncoder
	windows []yuv.Window // one for each of the encoder's files, in the same order
	batch   []byte       // pictures not yet written; the buffer is reused, and is empty between calls of feed
}

// tileWorkerCount returns how many workers share the tiles: one for each core, within the limits above.
func (j *job) tileWorkerCount() int {
	pictureBytes := yuv.PictureBytes(j.manifest.Tile.CodedWidth, j.manifest.Tile.CodedHeight)
	bytesPerEncoder := picturesPerEncoder * len(j.Ladder) * pictureBytes
	limitByMemory := max(encoderMemoryBytes/bytesPerEncoder, minWorkersByMemory)
	return min(runtime.GOMAXPROCS(0), maxTileWorkers, limitByMemory, j.manifest.Grid.Tiles())
}

// startTileWorker starts a worker for the tiles firstTile, firstTile+step, and so on. A goroutine in group writes
// their files.
func (j *job) startTileWorker(ctx context.Context, group *errgroup.Group, firstTile, step int) (*worker, error) {
	m := j.manifest
	var windows []yuv.Window
	var files []track.File
	for tile := firstTile; tile < m.Grid.Tiles(); tile += step {
		windows = append(windows, yuv.TileWindow(m, tile))
		files = append(files, track.File{Kind: track.Tile, Tile: uint16(tile)})
	}

	config := x264.Config{Width: m.Tile.CodedWidth, Height: m.Tile.CodedHeight, Ladder: j.Ladder}
	encoder, err := j.startEncoder(ctx, config, files)
	if err != nil {
		return nil, err
	}
	group.Go(func() error { return encoder.writeFiles(nil) })
	return &worker{encoder: encoder, windows: windows}, nil
}

// feed sends one segment to the encoder: segmentFrames pictures of the first window, then as many of the next, and
// so on. A short segment is padded by repeating its last frame.
func (w *worker) feed(frames []yuv.Frame, segmentFrames int) error {
	for _, window := range w.windows {
		pictureBytes := yuv.PictureBytes(window.Width, window.Height*frames[0].Eyes)
		w.batch = slices.Grow(w.batch, batchBytes+pictureBytes)

		for i := range segmentFrames {
			frame := frames[min(i, len(frames)-1)]
			w.batch = frame.AppendWindow(w.batch, window)

			isLast := i == segmentFrames-1
			if len(w.batch) < batchBytes && !isLast {
				continue
			}
			if _, err := w.encoder.Write(w.batch); err != nil {
				return err
			}
			w.batch = w.batch[:0]
		}
	}
	return nil
}
