package player

// This file sets the price below which the player does not go, however much of the budget is left. choice.go says
// what a price is.

import (
	"math"

	"github.com/panotile/panotile/shared/manifest"
)

const (
	// topRungPriceFactor, times what the top quality gains by each byte over the whole viewport, is the price on a
	// link with room to spare. The tiles that fill most of the screen then get the top quality, and slivers do not.
	// It is just under 1, so that tiles which are all alike get it too.
	topRungPriceFactor = 0.95
	// minElasticity is the least share by which the viewport's error must fall, for each share by which its bytes rise.
	// That is 1.5 dB for twice the bytes. Detail gives at least twice as much, and a camera's noise gives less.
	minElasticity = 0.5

	// scarcityMemory is how much of a high price carries over to the next segment. A price that fell at once would buy
	// a better key for a tile that had just got one, and leave nothing for the next turn.
	scarcityMemory = 0.8
)

// minPrice returns the lowest price for a batch's segment. It must have all the tiles of the viewport.
func (p *Player) minPrice(batch tileBatch) float64 {
	// A still picture is looked at for long, so it gets the best that the link allows.
	if !p.tilesHaveDeadline() {
		return 0
	}
	price := p.ampleLinkPrice(batch)
	if p.scheduler.scarcity == 0 || p.topQualityFits(batch) {
		return price
	}
	throughput := p.optimisticThroughput()
	return max(price, scarcityMemory*p.scheduler.scarcity/(throughput*throughput))
}

// topQualityFits reports whether the budget would carry all of a batch at the top quality, segment after segment.
func (p *Player) topQualityFits(batch tileBatch) bool {
	v := p.video
	index := v.indexOf(batch.span.Segment)
	if index == nil {
		return false
	}
	_, cost := v.viewportAt(index, batch, len(v.Qualities)-1)
	return v.bitrateOf(cost) <= p.tileBudget(p.meter.Estimate(), batch.span.Segment)
}

// rememberScarcity notes a segment's price, if the budget forced it up. Error is about in inverse proportion to bytes,
// so a scene's price falls with the square of the throughput. Their product is kept, since it holds for a faster link.
func (p *Player) rememberScarcity(scarce bool, price float64) {
	p.scheduler.scarcity = 0
	if scarce && p.meter.Settled() {
		throughput := p.optimisticThroughput()
		p.scheduler.scarcity = price * throughput * throughput
	}
}

// ampleLinkPrice returns the price for a batch's viewport on a link with room to spare. It depends on neither the
// screen nor the keys that are held, so a small screen gets lower qualities. It is 0 without an index to go by.
func (p *Player) ampleLinkPrice(batch tileBatch) float64 {
	v := p.video
	index := v.indexOf(batch.span.Segment)
	top := len(v.Qualities) - 1
	if index == nil || top == 0 {
		return 0
	}

	betterError, betterCost := v.viewportAt(index, batch, top)
	worseError, worseCost := v.viewportAt(index, batch, top-1)
	if worseCost == 0 || betterCost <= worseCost {
		return 0
	}
	topRungGain := (worseError - betterError) / (betterCost - worseCost)
	errorPerByte := math.Sqrt(worseError * betterError / (worseCost * betterCost)) // midway between the two rungs
	return max(topRungPriceFactor*topRungGain, minElasticity*errorPerByte)
}

// viewportAt returns the error of a batch's viewport with every tile at one quality, and the bytes that it takes
// with the segment's part of their keys.
func (v *video) viewportAt(index *manifest.Page, batch tileBatch, quality int) (squaredError, cost float64) {
	shares := v.shares.get(v.tiling, batch.view)
	for _, tile := range batch.tiles {
		file := tileFile(batch.span.Segment, tile, quality)
		squaredError += float64(shares[tile]) * float64(index.Entry(file).MSE)
		cost += v.sizeOf(index, file)
		if use := index.KeyUse(file); use.Keyed() {
			cost += float64(index.KeyEntry(file).Size) / expectedKeyUses(use)
		}
	}
	return squaredError, cost
}
