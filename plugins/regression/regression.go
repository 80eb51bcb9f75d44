// Package regression is the policy of Uddin's thesis (2022). A regression predicts
// the share of viewers who will look at a tile, and a tile under a threshold is
// kept at a lower quality. Eviction is LRU.
//
// The lower quality is then served to viewers who ask for the higher, which is a soft hit.
package regression

import (
	"errors"

	"github.com/panotile/panotile/plugins/sdk"
)

// defaultThreshold is the share of viewers below which a tile is unpopular. A
// higher one saves more room, and serves more tiles below the quality asked for.
const defaultThreshold = 0.3

// Shape gives the share of a segment's later viewers who will ask for a tile.
var Shape = sdk.Shape{Kind: "regression/1", Inputs: Inputs, Outputs: 1}

type policy struct {
	sdk.Base
	model     *sdk.Model
	threshold float32
	views     Views
	byUse     sdk.Queue            // the cached files, the least recently used first
	slots     map[sdk.Key]sdk.Slot // of the cached files
	// hasFilled is set by the first eviction. Until then there is room for every quality.
	hasFilled bool

	unpopular  sdk.Table[bool] // valid for the current request's files
	prefetched sdk.Slot        // the lower quality that the edge has offered since that request, or 0

	// These two buffers are reused by each request: the tiles to predict, and the model's inputs for them.
	batchSlots  []sdk.Slot
	batchInputs []float32
}

// New returns the policy.
func New() sdk.Policy { return &policy{slots: map[sdk.Key]sdk.Slot{}} }

// Start reads the settings threshold and model.
func (p *policy) Start(settings *sdk.Settings) error {
	p.threshold = float32(settings.Float("threshold", defaultThreshold))
	modelName := settings.Text("model", "regression")
	p.model = p.LoadModel(modelName, Shape)

	if p.threshold < 0 || p.threshold > 1 {
		return errors.New("setting threshold takes a share from 0 to 1")
	}
	return nil
}

func (p *policy) Describe(v sdk.Video) { p.views.Describe(v) }

func (p *policy) ViewerLeft(viewer uint64) { p.views.ViewerLeft(viewer) }

// Request counts a request, and predicts which of its tiles are unpopular.
func (p *policy) Request(r *sdk.Request) {
	p.views.Count(r)
	p.prefetched = 0

	p.batchSlots = p.batchSlots[:0]
	p.batchInputs = p.batchInputs[:0]
	mayLower := p.hasFilled && r.Viewer != 0
	for _, f := range r.Files {
		*p.unpopular.At(f.Slot) = false
		if mayLower && hasChoiceOfQuality(f) {
			p.batchSlots = append(p.batchSlots, f.Slot)
			p.batchInputs = p.views.AppendInputs(p.batchInputs, f.Key)
		}
	}
	if len(p.batchSlots) == 0 {
		return
	}

	shares := p.model.Infer(p.batchInputs)
	for i, share := range shares {
		*p.unpopular.At(p.batchSlots[i]) = share < p.threshold
	}
}

// hasChoiceOfQuality reports whether a file's popularity decides anything: it is
// a soft hit, or a missed tile that has a lower quality. A keyed tile has no soft
// hits, so nothing could serve in its place.
func hasChoiceOfQuality(f sdk.File) bool {
	softHit := f.Below > 0
	lowerableMiss := !f.Hit && f.Quality > 0 && !f.Keyed
	return f.Kind == sdk.Tile && (softHit || lowerableMiss)
}

// Hit evicts the lower quality of a tile that has become popular, so that its next viewer brings the better one.
func (p *policy) Hit(f sdk.File) {
	p.byUse.Push(f.Slot)
	if f.Below > 0 && !*p.unpopular.At(f.Slot) {
		p.Evict(f.Slot)
	}
}

// Prefetched notes that the next file on offer is a lower quality that Admit asked for.
func (p *policy) Prefetched(f sdk.File) { p.prefetched = f.Slot }

// Admit turns an unpopular tile away if its next lower quality can serve instead:
// because that is cached, or because the edge can be asked to prefetch it.
func (p *policy) Admit(f sdk.File) bool {
	if f.Slot == p.prefetched || !*p.unpopular.At(f.Slot) {
		return true
	}

	lower := f.Key
	lower.Quality--
	lowerIsCached := p.KeepLower(p.slots[lower])
	if lowerIsCached {
		return false
	}
	lowerIsComing := p.Prefetch(lower)
	return !lowerIsComing
}

// Insert lists a file. A prefetched one is from now on served in place of its higher qualities.
func (p *policy) Insert(f sdk.File) {
	p.byUse.Push(f.Slot)
	p.slots[f.Key] = f.Slot
	if f.Slot == p.prefetched {
		p.KeepLower(f.Slot)
	}
}

// Victim returns the least recently used file.
func (p *policy) Victim(sdk.File) sdk.Slot {
	p.hasFilled = true
	return p.byUse.Front()
}

func (p *policy) Remove(f sdk.File) {
	p.byUse.Remove(f.Slot)
	delete(p.slots, f.Key)
}
