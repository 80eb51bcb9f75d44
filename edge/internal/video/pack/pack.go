// Package pack turns a video file into a base stream, tiles, sound and their
// index, and publishes them in a library.
//
//	source ─ ffmpeg ─▶ a segment of frames ─┬▶ tile after tile ─▶ x264 for each quality ─▶ files
//	            └▶ AAC ─▶ files             └▶ x264, a quarter the size ─▶ files ─▶ ffmpeg ─▶ error by tile
package pack

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"time"

	"github.com/panotile/panotile/edge/internal/store/library"
	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/shared/manifest"
)

const soundFile = "sound.aac"

// job is one run of the packager.
type job struct {
	Options
	source *source.Video
	// While pictures are encoded, m is only read, and lacks Frames and the parameter sets.
	m         *manifest.Manifest
	draft     *library.Draft
	index     *index
	marker    marker
	thumbnail []byte
}

// Run packs a video. On any error, the library's videos are as they were. What an
// interrupted run has done stays in a hidden folder, from where the next goes on.
func Run(ctx context.Context, o Options) (*manifest.Manifest, error) {
	m, err := run(ctx, o.WithDefaults())
	if err != nil && ctx.Err() != nil {
		return nil, fmt.Errorf("packing was interrupted, and nothing was published; the same command goes on from there: %w", context.Cause(ctx))
	}
	return m, err
}

func run(ctx context.Context, o Options) (_ *manifest.Manifest, err error) {
	if err := o.Check(); err != nil {
		return nil, err
	}
	j := &job{Options: o}
	if err := j.loadMarker(); err != nil {
		return nil, err
	}
	if j.source, err = source.Inspect(ctx, o.Source, o.Hints()); err != nil {
		return nil, err
	}
	if o.Excerpt > 0 {
		j.source.Shorten(o.Excerpt)
	}
	for _, n := range j.source.Notes {
		o.Note(n)
	}
	if j.m, err = plan(o, j.source); err != nil {
		return nil, err
	}
	// Taken first, so that a file that changes meanwhile is packed again.
	recipe, err := o.fingerprint()
	if err != nil {
		return nil, err
	}
	if j.draft, err = library.Begin(ctx, o.Library, o.ID, draftKey(recipe, j.m)); err != nil {
		return nil, err
	}
	j.m.Scored, j.index = true, newIndex(j.m, j.draft)
	defer func() {
		if j.index.close(); err != nil && interrupted(ctx, err) && j.index.settled > 1 {
			j.draft.Suspend()
		} else if err := j.draft.Close(); err != nil {
			o.Note(source.Note{Warning: true, Text: fmt.Sprintf("working files stay until the next pack: %v", err)})
		}
	}()
	if err := j.index.resume(); err != nil {
		return nil, err
	}
	if done := j.index.first * j.m.SegmentFrames; done > 0 {
		j.source.Skip(done)
		j.thumbnail, _ = os.ReadFile(j.draft.Scratch(posterFile)) // or another is drawn
		o.Note(source.Note{Text: fmt.Sprintf("resuming at %v, where an earlier run stopped", j.m.TimeOf(done).Round(time.Millisecond))})
	}

	if err := j.packPictures(ctx); err != nil {
		return nil, err
	}
	audioSamples, err := j.packSound()
	if err != nil {
		return nil, err
	}
	if err := j.index.finish(); err != nil {
		return nil, err
	}
	dash, err := marshalMPD(j.m, mpdStreams{Peak: j.index.peakBitrate, AudioSamples: audioSamples})
	if err != nil {
		return nil, err
	}
	if err := errors.Join(
		j.draft.Write(manifest.MPDName, dash),
		j.draft.Write(manifest.ThumbnailName, j.thumbnail),
		writeStamp(j.draft, stamp{stampVersion, j.m.Revision, recipe}),
	); err != nil {
		return nil, err
	}
	if err := j.draft.Publish(ctx, j.m); err != nil {
		return nil, err
	}
	return j.m, nil
}

// interrupted waits a moment, since Ctrl-C may end an ffmpeg before it ends ctx.
func interrupted(ctx context.Context, err error) bool {
	if errors.As(err, new(*exec.ExitError)) {
		select {
		case <-ctx.Done():
		case <-time.After(100 * time.Millisecond):
		}
	}
	return ctx.Err() != nil
}

// expectedFrames is an estimate, or 0.
func (j *job) expectedFrames() int {
	return int(math.Round(j.source.Seconds * float64(j.m.Rate.Num) / float64(j.m.Rate.Den)))
}
