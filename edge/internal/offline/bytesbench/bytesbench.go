// Package bytesbench answers the question that Panotile exists for: how many fewer
// bytes does a viewer get than from one ordinary whole-sphere stream, for a picture
// that is as good where they look?
//
// It packs a clip, and has the real player watch it in the lab, with recorded head
// movement, on an ample link and on a tight one. It then encodes the same frames
// with x264 as a publisher would, at as many qualities as it takes to find the rate
// at which the same viewers see the same PSNR. docs/research/results.md has the
// method and the figures.
package bytesbench

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/panotile/panotile/edge/internal/video/pack"
)

const (
	// DefaultLength is how much of a video is measured. The rivals are encoded about
	// six times over, so this keeps a 4K video to minutes.
	DefaultLength = 12 * time.Second
	// MaxLength is a viewing's length in the tiling preset. More would never be watched.
	MaxLength = time.Minute
	// DefaultViewers is how many viewings each link gets.
	DefaultViewers = 50
)

// Options say what to measure. Only Pack.Source is required.
type Options struct {
	// Pack names the video and says how to pack it. Run sets its Library, ID and Excerpt.
	Pack pack.Options
	// Length is how much of the video to take, from its start.
	Length time.Duration
	// Heads is a file or a folder of head traces. Without it, heads are generated.
	Heads   string
	Viewers int
	// Keys override those of the lab's tiling preset, each as KEY=VALUE.
	Keys []string
	// SSIM decodes the files that the viewers saw, and compares the rates at equal viewport SSIM too.
	SSIM bool
	// Work is a folder in which the packed clip, the rivals' streams and their errors are kept,
	// so that a later run need not make them again. By default they are deleted.
	Work string
	// Progress is told, in words, of each long step as it begins. It may be nil.
	Progress func(step string)
}

// Run measures one video.
func Run(ctx context.Context, o Options) (*Result, error) {
	o.Length = cmp.Or(o.Length, DefaultLength)
	o.Viewers = cmp.Or(o.Viewers, DefaultViewers)
	if o.Length < keyInterval || o.Length > MaxLength {
		return nil, fmt.Errorf("a --length of %v is out of range: use %v to %v", o.Length, keyInterval, MaxLength)
	}
	if o.Progress == nil {
		o.Progress = func(string) {}
	}
	// Bad heads or keys are refused before anything is encoded.
	audience, err := newAudience(o)
	if err != nil {
		return nil, err
	}
	if o.Work == "" {
		o.Work, err = os.MkdirTemp("", "panotile-bench-")
		if err != nil {
			return nil, err
		}
		defer func() { _ = os.RemoveAll(o.Work) }()
	}

	o.Progress("packing")
	clip, err := packClip(ctx, o.Pack, o.Length, filepath.Join(o.Work, "library"))
	if err != nil {
		return nil, err
	}
	if err := audience.seat(clip); err != nil {
		return nil, err
	}
	return measure(ctx, audience, o)
}

// measure sets the tiled player against the rivals, before an audience that has been seated.
func measure(ctx context.Context, audience *audience, o Options) (*Result, error) {
	clip := audience.clip
	match := contest{
		audience: audience,
		stock:    newRival(stockEncoder, clip, audience, o),
		tuned:    newRival(tunedEncoder, clip, audience, o),
		progress: o.Progress,
	}
	links, err := match.playLinks(ctx)
	if err != nil {
		return nil, err
	}
	if o.SSIM {
		if err := match.addSSIM(ctx, links); err != nil {
			return nil, err
		}
	}

	result := &Result{
		Rendition:      clip.renditionName(),
		Width:          clip.width,
		Height:         clip.height,
		Seconds:        clip.length().Seconds(),
		Viewers:        o.Viewers,
		GeneratedHeads: o.Heads == "",
		Links:          links,
		Curves:         Curves{Stock: match.stock.curve, Tuned: match.tuned.curve},
	}
	result.summarise()
	return result, nil
}
