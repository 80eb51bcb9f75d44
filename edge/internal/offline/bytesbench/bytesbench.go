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
	"math"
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

	// The ample link has ampleFactor times the rate of the stock stream at x264's
	// default quality, and at least minAmpleRate bit/s. The tight link has tightFactor
	// times that stream's rate, so that the stream itself could not play on it.
	ampleFactor  = 4
	minAmpleRate = 50e6
	tightFactor  = 0.5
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
	// Work is a folder in which the packed clip and the rivals' streams are kept, so
	// that a later run need not encode them again. By default they are deleted.
	Work string
	// Progress is told, in words, of each long step as it begins. It may be nil.
	Progress func(step string)
}

// Result is the outcome for one clip. A saving is the share of a rival's bytes that
// Panotile does without at equal viewport PSNR, and is negative where it takes more.
type Result struct {
	// These two savings are from the geometric mean of the links' ratios of bytes.
	SavingVsStock float64 `json:"saving_vs_stock"`
	SavingVsTuned float64 `json:"saving_vs_tuned"`

	Width          int     `json:"width"` // of one eye, as both sides encode it
	Height         int     `json:"height"`
	Seconds        float64 `json:"duration_s"` // of the clip, which viewers watch in a loop
	Viewers        int     `json:"viewers"`
	GeneratedHeads bool    `json:"generated_heads"`

	Links  []Link `json:"links"`
	Curves Curves `json:"curves"`
}

// Link is what the tiled player did on one access link.
type Link struct {
	Name     string  `json:"name"` // ample or tight
	Capacity float64 `json:"link_bit_s"`
	Point
	Sharp      float64 `json:"sharp_fraction"`
	Wasted     float64 `json:"wasted_fraction"` // of the bytes sent: tiles that were never seen
	StallRatio float64 `json:"stall_ratio"`

	SavingVsStock float64 `json:"saving_vs_stock"`
	SavingVsTuned float64 `json:"saving_vs_tuned"`
}

// Curves has the rates and viewport PSNRs that were measured of each contestant.
type Curves struct {
	Tiled Curve `json:"tiled"` // a point for each link
	Stock Curve `json:"stock"`
	Tuned Curve `json:"tuned"`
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

	result := &Result{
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

// summarise fills in what follows from the links.
func (r *Result) summarise() {
	var vsStock, vsTuned []float64
	for _, link := range r.Links {
		vsStock = append(vsStock, link.SavingVsStock)
		vsTuned = append(vsTuned, link.SavingVsTuned)
		r.Curves.Tiled = r.Curves.Tiled.with(link.Point)
	}
	r.SavingVsStock = MeanSaving(vsStock)
	r.SavingVsTuned = MeanSaving(vsTuned)
}

// MeanSaving returns the saving that goes with the geometric mean of some ratios of
// bytes. Taking half and taking double thus cancel out.
func MeanSaving(savings []float64) float64 {
	logSum := 0.0
	for _, saving := range savings {
		logSum += math.Log(1 - saving)
	}
	return 1 - math.Exp(logSum/float64(len(savings)))
}

// contest sets the tiled player against the two whole-sphere streams.
type contest struct {
	audience     *audience
	stock, tuned *rival
	progress     func(step string)
}

// playLinks measures the ample link and the tight one. Their rates depend on the
// stock stream alone, so a change to our own encoding does not move them.
func (c contest) playLinks(ctx context.Context) ([]Link, error) {
	usual, err := c.stock.measure(ctx, defaultCRF)
	if err != nil {
		return nil, err
	}
	ample, err := c.playLink(ctx, "ample", max(ampleFactor*usual.Rate, minAmpleRate))
	if err != nil {
		return nil, err
	}
	tight, err := c.playLink(ctx, "tight", tightFactor*usual.Rate)
	if err != nil {
		return nil, err
	}
	return []Link{ample, tight}, nil
}

// playLink has the audience watch the tiles on a link of so many bit/s, and finds
// what each rival would have sent them for the same picture.
func (c contest) playLink(ctx context.Context, name string, capacity float64) (Link, error) {
	c.progress("watching on the " + name + " link")
	link, err := c.audience.watchTiles(ctx, capacity)
	if err != nil {
		return Link{}, err
	}
	link.Name = name

	stockRate, err := c.stock.rateFor(ctx, link.PSNR)
	if err != nil {
		return Link{}, err
	}
	tunedRate, err := c.tuned.rateFor(ctx, link.PSNR)
	if err != nil {
		return Link{}, err
	}
	link.SavingVsStock = 1 - link.Rate/stockRate
	link.SavingVsTuned = 1 - link.Rate/tunedRate
	return link, nil
}
