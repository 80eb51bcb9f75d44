// Package decay evicts the file with the lowest decayed count of requests,
//
//	γ = Σ e^(−σ·age of the request),
//
// from equations 20 and 21 of the VRCT paper (Ye et al., 2023). The setting
// half_life is ln 2 / σ.
//
// As in the paper, the sum covers requests made while the file was not resident,
// and a newcomer competes with the residents. Counts of files that are not
// resident are kept for the last `history` such files, or up to twice as many.
package decay

import (
	"math"

	"github.com/panotile/panotile/plugins/sdk"
)

// Policy implements sdk.Cache. It is exported for acrs, which builds on it.
// It holds each γ as a score, which orders files the same way: see [Counts].
type Policy struct {
	sdk.Base
	counts Counts   // remembers the scores of files that are not resident
	scores sdk.Heap // those of the residents

	// The file last given to Admit.
	incomingSlot  sdk.Slot
	incomingScore float64
}

// New returns the policy.
func New() sdk.Policy { return new(Policy) }

// Start reads the settings half_life and history.
func (p *Policy) Start(settings *sdk.Settings) error { return p.counts.Start(settings) }

// Hit counts a request for a resident.
func (p *Policy) Hit(f sdk.File) {
	score := p.counts.Bump(p.scores.Score(f.Slot), p.Now())
	p.scores.Set(f.Slot, score)
}

// Admit counts a request for a missed file, and accepts it. If it then needs room, Victim may still turn it away.
func (p *Policy) Admit(f sdk.File) bool {
	p.incomingSlot = f.Slot
	p.incomingScore = p.counts.Bump(p.counts.Recall(f.Key), p.Now())
	return true
}

// Score returns a resident's score, which is higher for a higher γ.
func (p *Policy) Score(slot sdk.Slot) float64 { return p.scores.Score(slot) }

// Incoming returns the Score of the file last given to Admit.
func (p *Policy) Incoming() float64 { return p.incomingScore }

// Decline remembers the incoming file's count, and returns what Victim must to turn that file away.
func (p *Policy) Decline(f sdk.File) sdk.Slot {
	p.counts.Remember(f.Key, p.incomingScore)
	return f.Slot
}

// Victim returns the resident with the lowest count, or declines f if its own is lower still.
func (p *Policy) Victim(f sdk.File) sdk.Slot {
	lowest := p.scores.Min()
	if p.scores.Score(lowest) <= p.incomingScore {
		return lowest
	}
	return p.Decline(f)
}

// Insert makes the incoming file a resident.
func (p *Policy) Insert(f sdk.File) {
	if f.Slot != p.incomingSlot {
		// The file is taken over from another policy. It starts with one request.
		noRequests := math.Inf(-1)
		p.incomingScore = p.counts.Bump(noRequests, p.Now())
	}
	p.scores.Set(f.Slot, p.incomingScore)
}

// Remove forgets a resident, but remembers its count.
func (p *Policy) Remove(f sdk.File) {
	p.counts.Remember(f.Key, p.scores.Score(f.Slot))
	p.scores.Remove(f.Slot)
}
