package bytesbench

import (
	"context"
	"errors"
)

// The ample link has ampleFactor times the rate of the stock stream at x264's
// default quality, and at least minAmpleRate bit/s. The tight link has tightFactor
// times that stream's rate, so that the stream itself could not play on it.
const (
	ampleFactor  = 4
	minAmpleRate = 50e6
	tightFactor  = 0.5
)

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
// what each rival would have sent them for the same PSNR.
func (c contest) playLink(ctx context.Context, name string, capacity float64) (Link, error) {
	c.progress("watching on the " + name + " link")
	link, err := c.audience.watchTiles(ctx, capacity)
	if err != nil {
		return Link{}, err
	}
	link.Name = name
	link.Savings, err = c.savings(ctx, psnrMetric, link.Point)
	return link, err
}

// addSSIM decodes what the audience saw on each link, and fills in the figures that need the pictures themselves.
func (c contest) addSSIM(ctx context.Context, links []Link) error {
	if c.audience.sawReconstruction {
		return errors.New("--ssim cannot measure reconstructed tiles, of which the lab has no pictures: " +
			"set a cache.policy that has no trigger")
	}
	c.progress("decoding what the viewers saw")
	var views []view
	for _, link := range links {
		views = append(views, link.views...)
	}
	fidelityOf, err := decodeViews(ctx, c.audience.clip, views)
	if err != nil {
		return err
	}

	for i := range links {
		link := &links[i]
		link.DecodedPSNR, link.SSIM = score(link.views, fidelityOf)
		savings, err := c.savings(ctx, ssimMetric, link.Point)
		if err != nil {
			return err
		}
		link.AtEqualSSIM = &savings
	}
	return nil
}

// savings compares the tiled player's rate with those at which the rivals do as well by a metric.
func (c contest) savings(ctx context.Context, m metric, tiled Point) (Savings, error) {
	stockRate, err := c.stock.rateFor(ctx, m, m.decibels(tiled))
	if err != nil {
		return Savings{}, err
	}
	tunedRate, err := c.tuned.rateFor(ctx, m, m.decibels(tiled))
	if err != nil {
		return Savings{}, err
	}
	return Savings{VsStock: 1 - tiled.Rate/stockRate, VsTuned: 1 - tiled.Rate/tunedRate}, nil
}
