// Package qrts is the QoE-driven reconstruction trigger scheme, algorithm 1 of the
// VRCT paper (Ye et al., 2023): reconstruct the missing tiles of a request when that
// is predicted to score higher than fetching them.
//
// In the paper a late viewport stalls the viewer. Here a late tile shows the base
// until it comes, and the setting late says which to expect: base or stall.
package qrts

import (
	"errors"

	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/shared/qoe"
)

// defaultMarginDB is how far a method's predicted PSNR must beat the base's, since a prediction can be wrong.
const defaultMarginDB = 0.5

// policy implements sdk.Trigger.
type policy struct {
	sdk.Base
	lateStalls bool // whether a late tile stalls the viewer
	marginDB   float64
	videos     map[uint32]sdk.Video      // by handle
	viewers    map[uint64]qualityHistory // by viewer ID
}

// qualityHistory is the quality that a viewer is expected to get, in Mbit/s. The
// QoE score needs it, to count a change of quality between segments.
type qualityHistory struct {
	segment         uint32  // the last that was decided
	quality         float64 // of that segment
	previousQuality float64 // of the segment before it
}

// New returns the policy.
func New() sdk.Policy {
	return &policy{videos: map[uint32]sdk.Video{}, viewers: map[uint64]qualityHistory{}}
}

// Start reads the settings late and margin.
func (p *policy) Start(settings *sdk.Settings) error {
	late := settings.Text("late", "base")
	p.marginDB = settings.Float("margin", defaultMarginDB)
	if p.marginDB < 0 {
		return errors.New("setting margin takes 0 or more: the dB by which a tile must be predicted to beat the base")
	}
	if late != "base" && late != "stall" {
		return errors.New("setting late takes base or stall: what the viewer gets while a tile is late")
	}
	p.lateStalls = late == "stall"
	return nil
}

// Describe notes a video's geometry.
func (p *policy) Describe(v sdk.Video) { p.videos[v.Handle] = v }

// ViewerLeft forgets a viewer.
func (p *policy) ViewerLeft(viewer uint64) { delete(p.viewers, viewer) }

// Decide predicts the QoE score of fetching and of each method, and takes the
// highest. A tie fetches, and so does a request that belongs to no viewer.
func (p *policy) Decide(request *sdk.Request, outlook *sdk.Outlook) (method uint32, reconstruct bool) {
	if len(request.Files) == 0 || request.Viewer == 0 {
		return 0, false
	}
	first := request.Files[0]
	predictor := newPredictor(request, outlook, p.videos[first.Video], p.lateStalls)
	previousQuality, known := p.qualityBefore(request.Viewer, first.Segment)
	if !known {
		previousQuality = predictor.fullQuality
	}

	fetchAll := &sdk.Method{} // a method that reconstructs no tile
	bestQuality, fetchStall := predictor.predict(fetchAll)
	bestScore := qoe.Score(bestQuality, previousQuality, fetchStall)

	for i := range outlook.Methods {
		candidate := &outlook.Methods[i]
		noBetterThanBase := candidate.PSNR <= candidate.BasePSNR+p.marginDB
		joinsUnstableQueue := candidate.Work > 0 && predictor.spareServiceRate() <= 0
		if noBetterThanBase || joinsUnstableQueue {
			continue
		}

		quality, stall := predictor.predict(candidate)
		if score := qoe.Score(quality, previousQuality, stall); score > bestScore {
			bestScore = score
			bestQuality = quality
			method = candidate.ID
			reconstruct = true
		}
	}

	p.viewers[request.Viewer] = qualityHistory{
		segment:         first.Segment,
		quality:         bestQuality,
		previousQuality: previousQuality,
	}
	return method, reconstruct
}

// qualityBefore returns the quality that a viewer is expected to have had just before a segment, if that is known.
func (p *policy) qualityBefore(viewer uint64, segment uint32) (quality float64, known bool) {
	history, known := p.viewers[viewer]
	switch {
	case known && history.segment == segment:
		return history.previousQuality, true
	case known && history.segment+1 == segment:
		return history.quality, true
	}
	return 0, false
}
