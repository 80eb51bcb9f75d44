// Package decay evicts the file with the lowest decayed count of requests,
//
//	γ = Σ e^(−σ·age of the request),
//
// from equations 20 and 21 of the VRCT paper. The setting half_life is ln 2 / σ.
//
// As in the paper, the sum covers requests made while the file was not resident,
// and a newcomer competes with the residents. Counts of files that are not
// resident are kept for the last `history` such files, or up to twice as many.
package decay

import (
	"math"

	"github.com/panotile/panotile/plugins/sdk"
)

// Policy is exported for acrs, which builds on it.
type Policy struct {
	sdk.Base
	counts   Counts
	scores   sdk.Heap
	incoming sdk.Slot
	score    float64 // of incoming
}

// New returns the policy.
func New() sdk.Policy { return new(Policy) }

// Start implements sdk.Policy.
func (p *Policy) Start(s *sdk.Settings) error { return p.counts.Start(s) }

// Hit implements sdk.Cache.
func (p *Policy) Hit(f sdk.File) {
	p.scores.Set(f.Slot, p.counts.Bump(p.scores.Score(f.Slot), p.Now()))
}

// Admit implements sdk.Cache.
func (p *Policy) Admit(f sdk.File) bool {
	p.incoming, p.score = f.Slot, p.counts.Bump(p.counts.Recall(f.Key), p.Now())
	return true
}

// Score orders a resident by its γ.
func (p *Policy) Score(s sdk.Slot) float64 { return p.scores.Score(s) }

// Incoming returns the Score of the file last given to Admit.
func (p *Policy) Incoming() float64 { return p.score }

// Decline is what Victim returns to turn the incoming file away.
func (p *Policy) Decline(f sdk.File) sdk.Slot {
	p.counts.Remember(f.Key, p.score)
	return f.Slot
}

// Victim implements sdk.Cache.
func (p *Policy) Victim(f sdk.File) sdk.Slot {
	if lowest := p.scores.Min(); p.scores.Score(lowest) <= p.score {
		return lowest
	}
	return p.Decline(f)
}

// Insert implements sdk.Cache.
func (p *Policy) Insert(f sdk.File) {
	if f.Slot != p.incoming { // taken over from another policy
		p.score = p.counts.Bump(math.Inf(-1), p.Now())
	}
	p.scores.Set(f.Slot, p.score)
}

// Remove implements sdk.Cache.
func (p *Policy) Remove(f sdk.File) {
	p.counts.Remember(f.Key, p.scores.Score(f.Slot))
	p.scores.Remove(f.Slot)
}
