// Package demoscene renders the demo's own video: a mountain lake at dusk, seen from a raft, with balloons, lanterns,
// music and a label in each direction.
//
// All that stands still is painted once. Each frame copies that, draws what flies, and looks the water's reflections up
// in the result. Every motion completes a whole number of cycles, so the video loops.
//
// Angles are in degrees unless a comment says otherwise, and the time t is the fraction of the loop that has passed.
// Most numbers in the drawing and sound code are artistic choices, with no reason beyond how they look or sound.
package demoscene

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strconv"

	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/shared/manifest"
)

// Version must change whenever the scene does, so that libraries with the old one get the new.
const Version = "1"

// ID is the scene's name in a library.
const ID = "lantern-lake"

const (
	// The size of the equirectangular picture, in pixels. The width is a power of two, so a mask wraps a column.
	width  = 2048
	height = 1024

	fps         = 30
	loopSeconds = 12
	loopFrames  = fps * loopSeconds
)

// ladder spans the usual range in three qualities and not four, which cuts the wait for a first demo by a sixth.
var ladder = []int{36, 29, 23}

// Pack puts the scene in opts.Library as ID, unless it is there already with the same options. It sets the options
// that describe the source. The scene is rendered before it is packed, and renderProgress, which may be nil, is called
// after each rendered frame.
func Pack(ctx context.Context, opts pack.Options, renderProgress func(done, total int)) (*manifest.Manifest, error) {
	opts.ID = ID
	opts.Title = "Lantern Lake"
	opts.SourceKey = "scene " + Version
	opts.Stereo = manifest.Mono
	opts.Projection = source.Equirect
	if m, ok := pack.Present(opts); ok { // the first release packed the scene with the default ladder
		return m, nil
	}
	if len(opts.Ladder) == 0 {
		opts.Ladder = ladder
	}
	if m, ok := pack.Current(opts); ok {
		return m, nil
	}

	opts.Hurried = opts.Effort == ""

	dir, err := os.MkdirTemp("", "panotile-scene-")
	if err != nil {
		return nil, err
	}
	defer removeTempDir(dir)

	opts.Source = filepath.Join(dir, "scene.mov")
	if err := Render(ctx, opts.Source, renderProgress); err != nil {
		return nil, err
	}
	return pack.Run(ctx, opts)
}

// removeTempDir removes a folder in the system's temporary folder, and leaves to the system what it cannot remove.
func removeTempDir(dir string) { _ = os.RemoveAll(dir) }

// Render writes the scene as a nearly lossless QuickTime file. progress, which may be nil, is called after each frame.
func Render(ctx context.Context, path string, progress func(done, total int)) error {
	if err := render(ctx, path, loopFrames, progress); err != nil {
		return fmt.Errorf("rendering the demo's scene: %w", err)
	}
	return nil
}

// render writes the first frameCount frames of the scene, and all of its music.
func render(ctx context.Context, path string, frameCount int, progress func(done, total int)) error {
	dir, err := os.MkdirTemp("", "panotile-music-")
	if err != nil {
		return err
	}
	defer removeTempDir(dir)
	musicPath := filepath.Join(dir, "music.pcm")
	if err := os.WriteFile(musicPath, music(), 0o600); err != nil {
		return err
	}

	encoder, err := startEncoder(ctx, musicPath, path)
	if err != nil {
		return err
	}
	defer encoder.Close()

	scene := newLake()
	// Both buffers are reused for every frame.
	picture := newCanvas()
	var planes []byte
	for frame := range frameCount {
		scene.draw(picture, float64(frame)/loopFrames)
		planes = picture.toYUV420(planes)
		if _, err := encoder.Write(planes); err != nil {
			return err
		}
		if progress != nil {
			progress(frame+1, frameCount)
		}
	}

	encoder.EndInput()
	return encoder.Wait()
}

// startEncoder starts an ffmpeg that joins the pictures written to it with a file of raw sound.
func startEncoder(ctx context.Context, musicPath, outputPath string) (*ffmpeg.Process, error) {
	return ffmpeg.Start(ctx, nil, "-y",
		// The pictures.
		"-f", "rawvideo", "-pixel_format", "yuv420p", "-video_size", fmt.Sprintf("%dx%d", width, height),
		"-framerate", strconv.Itoa(fps), "-color_range", "tv", "-colorspace", "bt709", "-i", "pipe:0",
		// The sound.
		"-f", "s16le", "-ar", strconv.Itoa(sampleRate), "-ac", "2", "-i", ffmpeg.FileArg(musicPath),
		// The output is only the packager's source, so speed and quality matter, and size does not.
		"-c:v", "libx264", "-preset", "ultrafast", "-qp", "14", "-color_range", "tv", "-colorspace", "bt709",
		"-c:a", "copy", "-f", "mov", ffmpeg.FileArg(outputPath))
}
