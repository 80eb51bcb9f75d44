package pack

import (
	"bytes"
	"context"
	"errors"
	"image/jpeg"
	"io"
	"os"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/track"
)

const (
	maxLanes = 24
	// An encoder holds about picturesHeld of each quality, and all of them together may hold laneBytes.
	picturesHeld, laneBytes = 25, 768 << 20
	// batchBytes of pictures go to an encoder in one write.
	batchBytes = 256 << 10
)

// lane is a share of the work: some windows of each frame, and the encoder
// that gets them. The base is one lane; the tiles are as many as keep the
// cores busy, whatever the grid.
type lane struct {
	*stream
	windows []yuv.Window
	batch   []byte
}

// packPictures writes the base and the tiles, and sets the manifest's Frames and parameter sets.
func (j *job) packPictures(ctx context.Context) error {
	ctx, stop := context.WithCancel(ctx)
	group, ctx := errgroup.WithContext(ctx)
	var lanes []*lane
	defer func() {
		stop()
		_ = group.Wait() // its error was returned, or follows from the one that was
		for _, l := range lanes {
			l.Close()
		}
	}()

	shape := blankFrame(j.m)
	decoder, err := j.source.Decode(ctx, shape.Width, shape.Height, j.draft.Scratch(soundFile))
	if err != nil {
		return err
	}
	defer decoder.Close()
	base, err := j.startBase(ctx, group)
	if err != nil {
		return err
	}
	lanes = append(lanes, &lane{windows: []yuv.Window{baseWindow(j.m)}, stream: base})
	room := laneBytes / (picturesHeld * len(j.Ladder) * yuv.Bytes(j.m.Tile.CodedWidth, j.m.Tile.CodedHeight))
	count := min(runtime.GOMAXPROCS(0), maxLanes, max(room, 2), j.m.Grid.Tiles())
	for first := range count {
		l, err := j.startTiles(ctx, group, first, count)
		if err != nil {
			return err
		}
		lanes = append(lanes, l)
	}

	frames := 0
	buffer := newFrameBuffer(j.m)
	group.Go(func() error { return buffer.fill(ctx, decoder) })
	group.Go(func() (err error) {
		frames, err = j.encodeSegments(ctx, buffer, lanes)
		return err
	})
	if err := group.Wait(); err != nil {
		return err
	}
	j.m.Frames = frames
	j.Progress(frames, frames)
	j.noteUnmapped()
	if damage := decoder.Damage(); damage != "" {
		j.Note(source.Note{Warning: true, Text: "ffmpeg read past errors in the source, so parts may be damaged: " + damage})
	}
	for _, l := range lanes {
		if err := l.finish(); err != nil {
			return err
		}
	}
	return nil
}

// startTiles starts a lane of every step-th tile from the first.
func (j *job) startTiles(ctx context.Context, group *errgroup.Group, first, step int) (l *lane, err error) {
	l = new(lane)
	var files []track.File
	for tile := first; tile < j.m.Grid.Tiles(); tile += step {
		l.windows, files = append(l.windows, yuv.TileWindow(j.m, tile)), append(files, track.File{Kind: track.Tile, Tile: uint16(tile)})
	}
	if l.stream, err = j.startStream(ctx, x264.Config{Width: j.m.Tile.CodedWidth, Height: j.m.Tile.CodedHeight, Ladder: j.Ladder}, files); err != nil {
		return nil, err
	}
	group.Go(func() error { return l.collect(nil) })
	return l, nil
}

// encodeSegments feeds the whole video to the lanes, and returns its length in frames.
func (j *job) encodeSegments(ctx context.Context, buffer *frameBuffer, lanes []*lane) (done int, err error) {
	// Films often open on black or a title.
	poster := min(j.expectedFrames()/4, j.m.FrameAt(30*time.Second))
	for done = j.index.first * j.m.SegmentFrames; ; {
		if expected := j.expectedFrames(); expected > 0 {
			j.Progress(done, max(expected, done+1))
		} else {
			j.Progress(done, 0)
		}
		frames, err := buffer.take(ctx, j.m.SegmentFrames)
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return 0, err
		}
		if err := j.index.add(len(frames), sampleRows(j.m, frames)); err != nil {
			return 0, err
		}
		var work errgroup.Group
		for _, l := range lanes {
			work.Go(func() error { return l.feed(frames, j.m.SegmentFrames) })
		}
		work.Go(func() error { j.mark(done, frames); return nil })
		// The first segment stands in, should the video be shorter than it declares.
		if len(j.thumbnail) == 0 || done <= poster && poster < done+len(frames) {
			work.Go(func() error { return j.drawThumbnail(frames[min(max(poster-done, 0), len(frames)-1)]) })
		}
		if err := work.Wait(); err != nil {
			return 0, err
		}
		buffer.giveBack(frames)
		done += len(frames)
	}
	for _, l := range lanes {
		l.EndInput()
	}
	return done, nil
}

// feed sends a run of pictures for each window, repeating the last frame if there are too few.
func (l *lane) feed(frames []yuv.Frame, run int) error {
	for _, w := range l.windows {
		l.batch = slices.Grow(l.batch, batchBytes+yuv.Bytes(w.Width, w.Height*frames[0].Eyes))
		for i := range run {
			l.batch = frames[min(i, len(frames)-1)].AppendWindow(l.batch, w)
			if len(l.batch) < batchBytes && i < run-1 {
				continue
			}
			if _, err := l.Write(l.batch); err != nil {
				return err
			}
			l.batch = l.batch[:0]
		}
	}
	return nil
}

func (j *job) drawThumbnail(f yuv.Frame) error {
	var file bytes.Buffer
	err := jpeg.Encode(&file, f.View(640, 360, 100), &jpeg.Options{Quality: 85})
	j.thumbnail = file.Bytes()
	return errors.Join(err, os.WriteFile(j.draft.Scratch(posterFile), j.thumbnail, 0o600))
}
