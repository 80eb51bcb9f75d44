package agent

// This file turns a decision into the network's inputs, and later into a reward.

import (
	"math"

	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/shelf"
)

const (
	// maxStepsPerVisit bounds the decisions about each kind of item that are kept to wait for their reward.
	maxStepsPerVisit = 3
	// inputScale brings the logarithm of a count of up to shelf.Long into the range
	// from 0 to about 3. The bundled models were trained with it.
	inputScale = 0.4
)

// Step is a decision whose outcome is known.
type Step struct {
	Options, Next []float32 // the inputs of its options, and of the next decision's
	Chosen        int       // the number of the option that was gone without
	// Reward compares the candidate's requests with those of the item that went, over
	// the next shelf.Short visits: the difference of their logarithms, each with 1 added.
	Reward float32

	rewardAt  uint64 // the Clock at which Reward can be worked out
	candidate item
	dropped   item // the chosen item, which may be the candidate
}

// itemKind says whether an item is a group or a tile. Its value is an input of the network.
type itemKind uint8

const (
	groupKind itemKind = iota
	tileKind
	itemKinds
)

// item is a group or a tile, with its counts at the time of a decision.
type item struct {
	key         sdk.Key // a group's has only Video and Segment
	kind        itemKind
	short, long float32 // its requests in each of the shelf's windows
	idle        float32 // visits since its latest, or 0 if the learner is not told
}

func (a *Agent) groupItem(g *shelf.Group) item {
	it := item{
		key:   sdk.Key{Video: g.Video, Segment: g.Segment},
		kind:  groupKind,
		short: float32(g.Short),
		long:  float32(g.Long),
	}
	if a.useIdleTime {
		it.idle = float32(min(a.Clock-g.Last, shelf.Long))
	}
	return it
}

func (a *Agent) tileItem(k sdk.Key) item {
	count := a.tileCounts.get(k, a.Clock)
	return item{key: k, kind: tileKind, short: count.short, long: count.long}
}

// decide asks the learner which item to go without, and returns its index. The first item is the candidate.
func (a *Agent) decide(items []item) int {
	if len(items) == 1 {
		return 0
	}
	a.options = appendOptions(a.options[:0], items)
	chosen := a.learner.Choose(a.options)

	if a.lastStep != nil {
		a.lastStep.Next = append(a.lastStep.Next, a.options...)
		a.lastStep = nil
	}

	candidate := items[0]
	if a.learning && a.stepsThisVisit[candidate.kind] < maxStepsPerVisit {
		a.stepsThisVisit[candidate.kind]++
		a.lastStep = &Step{
			Options:   append([]float32(nil), a.options...),
			Chosen:    chosen,
			rewardAt:  a.Clock + shelf.Short,
			candidate: candidate,
			dropped:   items[chosen],
		}
		a.pending = append(a.pending, a.lastStep)
	}
	return chosen
}

// appendOptions appends the Inputs values of each item's option. The first item is the candidate.
func appendOptions(dst []float32, items []item) []float32 {
	candidate := items[0]
	candidateShort := inputScale * log1p(candidate.short)
	candidateLong := inputScale * log1p(candidate.long)

	for i, it := range items {
		var isCandidate float32
		if i == 0 {
			isCandidate = 1
		}
		dst = append(dst,
			inputScale*log1p(it.short),
			inputScale*log1p(it.long),
			inputScale*log1p(it.idle),
			candidateShort,
			candidateLong,
			isCandidate,
			float32(candidate.kind),
		)
	}
	return dst
}

// rewardDueSteps works out the rewards that are due, and passes those steps to the
// learner. It drops a step that no other decision has followed.
func (a *Agent) rewardDueSteps() {
	for len(a.pending) > 0 && a.pending[0].rewardAt <= a.Clock {
		step := a.pending[0]
		a.pending[0] = nil // so that the step can be collected
		a.pending = a.pending[1:]

		step.Reward = log1p(a.requestsSince(step.candidate)) - log1p(a.requestsSince(step.dropped))
		if step.Next != nil {
			a.learner.Learn(step)
		}
	}
}

// requestsSince returns an item's requests in the short window that began with its decision, and has just ended.
func (a *Agent) requestsSince(it item) float32 {
	if it.kind == groupKind {
		group := a.Find(shelf.Key{Video: it.key.Video, Segment: it.key.Segment})
		return float32(group.Short)
	}

	// A tile's count decays, so what is left of its count at the decision is taken away.
	current := a.tileCounts.get(it.key, a.Clock).short
	leftOver := it.short * decayAfter[shelf.Short].short
	return max(current-leftOver, 0)
}

// log1p returns the logarithm of 1 more than a count.
func log1p(count float32) float32 { return float32(math.Log1p(float64(count))) }
