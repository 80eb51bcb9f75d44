// Package demoscene renders the demo's own video: a mountain lake at dusk, seen from
// a raft, with balloons, lanterns, music and a label in each direction.
//
// All that stands still is painted once. Each frame copies it, stamps what flies,
// and looks the water's reflections up in the result. Every motion completes a
// whole number of cycles, so the video loops.
package demoscene

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"sync"

	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/shared/manifest"
)

// Version changes whenever the scene does.
const Version = "1"

// ID is the scene's name in a library.
const ID = "lantern-lake"

const (
	width, height = 2048, 1024
	horizon       = height / 2
	fps, seconds  = 30, 12
	frames        = fps * seconds
)

// Pack puts the scene in o.Library as ID, unless it is there already with the
// same options. It sets the options that describe the source. Rendering comes
// first, and reports to rendering, which may be nil.
func Pack(ctx context.Context, o pack.Options, rendering func(done, total int)) (*manifest.Manifest, error) {
	o.ID, o.Title, o.SourceKey = ID, "Lantern Lake", "scene "+Version
	o.Stereo, o.Projection = manifest.Mono, source.Equirect
	if m, ok := pack.Current(o); ok {
		return m, nil
	}
	dir, err := os.MkdirTemp("", "panotile-scene-")
	if err != nil {
		return nil, err
	}
	defer discard(dir)
	o.Source = filepath.Join(dir, "scene.mov")
	if err := Render(ctx, o.Source, rendering); err != nil {
		return nil, err
	}
	return pack.Run(ctx, o)
}

// discard leaves what it cannot remove to the system, whose temporary folder holds it.
func discard(dir string) { _ = os.RemoveAll(dir) }

// Render writes the scene as a nearly lossless QuickTime file. Progress may be nil.
func Render(ctx context.Context, path string, progress func(done, total int)) error {
	if err := render(ctx, path, frames, progress); err != nil {
		return fmt.Errorf("rendering the demo's scene: %w", err)
	}
	return nil
}

func render(ctx context.Context, path string, count int, progress func(done, total int)) error {
	dir, err := os.MkdirTemp("", "panotile-music-")
	if err != nil {
		return err
	}
	defer discard(dir)
	sound := filepath.Join(dir, "music.pcm")
	if err := os.WriteFile(sound, music(), 0o600); err != nil {
		return err
	}
	encoder, err := ffmpeg.Start(ctx, nil, "-y",
		"-f", "rawvideo", "-pixel_format", "yuv420p", "-video_size", fmt.Sprintf("%dx%d", width, height), "-framerate", strconv.Itoa(fps),
		"-color_range", "tv", "-colorspace", "bt709", "-i", "pipe:0",
		"-f", "s16le", "-ar", strconv.Itoa(sampleRate), "-ac", "2", "-i", ffmpeg.File(sound),
		"-c:v", "libx264", "-preset", "ultrafast", "-qp", "14", "-color_range", "tv", "-colorspace", "bt709",
		"-c:a", "copy", "-f", "mov", ffmpeg.File(path))
	if err != nil {
		return err
	}
	defer encoder.Close()

	lake, picture := newLake(), newCanvas()
	var planes []byte
	for i := range count {
		lake.draw(picture, float64(i)/frames)
		planes = picture.planes(planes)
		if _, err := encoder.Write(planes); err != nil {
			return err
		}
		if progress != nil {
			progress(i+1, count)
		}
	}
	encoder.EndInput()
	return encoder.Wait()
}

// lake holds all that is computed once.
type lake struct {
	still    canvas
	water    *water
	balloons []balloon
	lanterns []lantern
	overlay  []dot // the raft's rim, and the labels that the water must not reflect
}

func newLake() *lake {
	l := &lake{still: newCanvas(), water: newWater(), balloons: newBalloons(), lanterns: newLanterns()}
	paintLandscape(l.still)
	l.overlay = append(paintRaft(l.still), skyLabels()...)
	return l
}

// draw paints the moment that lies a share t into the loop.
func (l *lake) draw(c canvas, t float64) {
	copy(c[:horizon*width], l.still)
	copy(c[waterEnd*width:], l.still[waterEnd*width:])
	for _, n := range l.lanterns {
		n.drawFlying(c, t)
	}
	for _, b := range l.balloons {
		b.draw(c, t)
	}
	l.water.draw(c, t)
	for _, n := range l.lanterns {
		n.drawFloating(c, t)
	}
	for _, d := range l.overlay {
		c[d.at] = c[d.at].towards(d.colour, d.colour.extra())
	}
}

// eachLine calls paint for each number from first up to end, on all cores.
func eachLine(first, end int, paint func(n int)) {
	var group sync.WaitGroup
	workers := runtime.GOMAXPROCS(0)
	for w := range workers {
		group.Go(func() {
			for n := first + w; n < end; n += workers {
				paint(n)
			}
		})
	}
	group.Wait()
}
