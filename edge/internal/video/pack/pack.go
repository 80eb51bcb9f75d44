// Package pack turns a video file into a base stream, tiles, sound and their index, and publishes them in a library.
// The base is a small stream of the whole sphere, which a player shows wherever it lacks a tile.
//
//	source ─ ffmpeg ─▶ a batch of frames ─┬▶ each tile ───────────┬▶ x264 ─▶ the standard rendition's files
//	            └▶ AAC ─▶ files           └▶ the base, scaled down ┴▶ choice of keys ─▶ x264 ─▶ the compact one's
//
// Everything is written to a draft, which is a hidden folder of the library, and is published at the end by renames.
// docs/reference/library.md describes the stored formats.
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

// interruptGrace is how long to wait for the context to end after an ffmpeg has died. Ctrl-C signals ffmpeg too, and
// may end it before it cancels the context.
const interruptGrace = 100 * time.Millisecond

// job is one run of the packager.
type job struct {
	Options
	source *source.Video
	// manifest is only read while pictures are encoded. Until then it lacks Frames and the parameter sets.
	manifest *manifest.Manifest
	draft    *library.Draft

	standard *rendition
	compact  *rendition  // nil at the effort Fast
	keys     *keyPlanner // likewise
	journal  *journal

	scoring   scoring
	thumbnail []byte // a JPEG file, or empty until one is drawn
}

// Run packs a video. On any error, the library's videos are as they were. The work of an interrupted run stays in a
// hidden folder, and the next run with the same options resumes from it.
func Run(ctx context.Context, opts Options) (*manifest.Manifest, error) {
	m, err := run(ctx, opts.WithDefaults())
	if err != nil && ctx.Err() != nil {
		return nil, fmt.Errorf("packing was interrupted, and nothing was published; "+
			"the same command goes on from there: %w", context.Cause(ctx))
	}
	return m, err
}

// run is Run for options that have their defaults.
func run(ctx context.Context, opts Options) (_ *manifest.Manifest, err error) {
	j, err := newJob(ctx, opts)
	if err != nil {
		return nil, err
	}

	// The fingerprint is taken before decoding, so that a file that changes meanwhile is packed again next time.
	fingerprint, err := opts.fingerprint()
	if err != nil {
		return nil, err
	}
	j.draft, err = library.Begin(ctx, opts.Library, opts.ID, draftKey(fingerprint, j.manifest))
	if err != nil {
		return nil, err
	}
	j.manifest.Scored = true
	j.startRenditions()
	defer func() { j.releaseDraft(ctx, err) }()

	if err := j.resume(); err != nil {
		return nil, err
	}
	if err := j.packPictures(ctx); err != nil {
		return nil, err
	}
	audioSamples, err := j.packSound()
	if err != nil {
		return nil, err
	}
	if err := j.writeIndexes(); err != nil {
		return nil, err
	}
	j.warnIfFarOverCap()
	if err := j.publish(ctx, fingerprint, audioSamples); err != nil {
		return nil, err
	}
	return j.manifest, nil
}

// newJob checks the options, inspects the source and plans the video's layout and ladder. It writes nothing.
func newJob(ctx context.Context, opts Options) (*job, error) {
	if err := opts.Check(); err != nil {
		return nil, err
	}
	scoring, err := loadScoring(opts)
	if err != nil {
		return nil, err
	}

	video, err := source.Inspect(ctx, opts.Source, opts.Hints())
	if err != nil {
		return nil, err
	}
	if opts.Excerpt > 0 {
		video.Shorten(opts.Excerpt)
	}
	for _, note := range video.Notes {
		opts.Note(note)
	}

	m, err := plan(opts, video)
	if err != nil {
		return nil, err
	}
	j := &job{Options: opts, source: video, manifest: m, scoring: scoring, journal: new(journal)}
	if err := j.settleLadder(ctx); err != nil {
		return nil, err
	}
	return j, nil
}

// resume skips the segments that an interrupted run has left complete in the draft, if there are any.
func (j *job) resume() error {
	if err := j.restoreJournal(); err != nil {
		return err
	}
	framesDone := len(j.standard.segments) * j.manifest.SegmentFrames
	if framesDone == 0 {
		return nil
	}

	j.source.Skip(framesDone)
	j.thumbnail, _ = os.ReadFile(j.draft.Scratch(thumbnailFile)) // if it is missing, another is drawn

	position := j.manifest.TimeOf(framesDone).Round(time.Millisecond)
	j.Note(source.Note{Text: fmt.Sprintf("resuming at %v, where an earlier run stopped", position)})
	return nil
}

// publish writes the files that lie beside the manifest, and moves the draft into the library. audioSamples holds
// the length of each audio segment.
func (j *job) publish(ctx context.Context, fingerprint manifest.Hash, audioSamples []int) error {
	mpd, err := marshalMPD(j.manifest, mpdStreams{peakBitrate: j.standard.peakBitrate, audioSamples: audioSamples})
	if err != nil {
		return err
	}

	mpdErr := j.draft.Write(manifest.MPDName, mpd)
	thumbnailErr := j.draft.Write(manifest.ThumbnailName, j.thumbnail)
	stampErr := writeStamp(j.draft, newStamp(j.manifest, fingerprint))
	if err := errors.Join(mpdErr, thumbnailErr, stampErr); err != nil {
		return err
	}
	return j.draft.Publish(ctx, j.manifest)
}

// releaseDraft ends the job's use of the draft, given the job's outcome. It keeps the draft of an interrupted run
// that got far enough to be resumed, and removes any other.
func (j *job) releaseDraft(ctx context.Context, runErr error) {
	j.journal.close()

	if runErr != nil && interrupted(ctx, runErr) && j.journal.segments > 0 {
		j.draft.Suspend()
		return
	}
	if err := j.draft.Close(); err != nil {
		j.warn(fmt.Sprintf("working files stay until the next pack: %v", err))
	}
}

// interrupted reports whether a run that failed with err was cancelled, as by Ctrl-C.
func interrupted(ctx context.Context, err error) bool {
	var exit *exec.ExitError
	if errors.As(err, &exit) {
		select {
		case <-ctx.Done():
		case <-time.After(interruptGrace):
		}
	}
	return ctx.Err() != nil
}

func (j *job) warn(text string) {
	j.Note(source.Note{Warning: true, Text: text})
}

// expectedFrames estimates the video's length from the duration that the source declares. It is 0 if there is none.
func (j *job) expectedFrames() int {
	return roundToFrames(j.source.Seconds, j.manifest.Rate)
}

// roundToFrames returns the whole number of frames that is closest to a duration.
func roundToFrames(seconds float64, rate manifest.Rate) int {
	return int(math.Round(seconds * float64(rate.Num) / float64(rate.Den)))
}
