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
	"errors"
	"math"
	"time"

	"github.com/panotile/panotile/plugins/sdk"
)

// All counts decay alike, so their order changes only on a request. A score is
// ln γ + σ·now, which is constant in between and cannot overflow.
type policy struct {
	sdk.Base
	sigma        float64
	scores       sdk.Heap
	history      int
	newer, older map[sdk.Key]float64
	incoming     sdk.Slot
	score        float64 // of incoming
}

// New returns the policy.
func New() sdk.Policy { return &policy{newer: map[sdk.Key]float64{}} }

func (p *policy) Start(s *sdk.Settings) error {
	halfLife := s.Duration("half_life", 5*time.Minute)
	p.history = s.Int("history", 100_000)
	if halfLife <= 0 || p.history < 1 {
		return errors.New("half_life and history must be positive")
	}
	p.sigma = math.Ln2 / halfLife.Seconds()
	return nil
}

// bump returns a score after one more request.
func (p *policy) bump(score float64) float64 {
	now := p.sigma * p.Now().Seconds()
	return now + math.Log1p(math.Exp(score-now))
}

func (p *policy) Hit(f sdk.File) { p.scores.Set(f.Slot, p.bump(p.scores.Score(f.Slot))) }

func (p *policy) Admit(f sdk.File) bool {
	score, known := p.newer[f.Key]
	if !known {
		score, known = p.older[f.Key]
	}
	if !known {
		score = math.Inf(-1)
	}
	p.incoming, p.score = f.Slot, p.bump(score)
	return true
}

func (p *policy) Victim(f sdk.File) sdk.Slot {
	if lowest := p.scores.Min(); p.scores.Score(lowest) <= p.score {
		return lowest
	}
	p.remember(f.Key, p.score)
	return f.Slot
}

func (p *policy) Insert(f sdk.File) {
	if f.Slot != p.incoming { // taken over from another policy
		p.score = p.bump(math.Inf(-1))
	}
	p.scores.Set(f.Slot, p.score)
}

func (p *policy) Remove(f sdk.File) {
	p.remember(f.Key, p.scores.Score(f.Slot))
	p.scores.Remove(f.Slot)
}

func (p *policy) remember(k sdk.Key, score float64) {
	if len(p.newer) >= p.history {
		p.older, p.newer = p.newer, map[sdk.Key]float64{}
	}
	p.newer[k] = score
}
