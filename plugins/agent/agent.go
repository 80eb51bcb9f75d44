// Package agent is what the reinforcement learners dqn and a3c share: the
// decisions that a cache puts to them, and the rewards that follow.
//
// A decision is which item to go without: the candidate for admission itself, or
// one of some items in the cache. An item is a tile, or a group of package shelf
// (a video or a segment). One network scores each of these options from the same
// few inputs, so it serves for any size of cache and any grid.
//
// Time is counted in visits. A visit is all of one viewer's requests for one group.
package agent

import (
	"math/rand/v2"

	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/shelf"
)

const (
	// Inputs is how many values describe one option: the short and long counts and
	// the idle time of the item that goes, the candidate's two counts, whether the
	// item is the candidate, and whether they are tiles.
	Inputs = 7
	// Discount is γ, the weight of the next decision's value, as in Maniotis and Thomos (2021).
	Discount = 0.6
	// Batch is how many steps are learnt from at once, as in the same paper.
	Batch = 32

	// maxRivals bounds a decision's work. Beyond that many, the cached items are sampled.
	maxRivals = 16
)

// Learner makes the decisions.
type Learner interface {
	// Choose is given Inputs values for each option, and returns the number of the
	// option to go without. Option 0 is the candidate, which leaves the cache as it is.
	Choose(options []float32) int
	// Learn is given a decision once its reward is known. It may keep the Step.
	Learn(step *Step)
}

// Agent is a cache policy, once its Begin has been called.
type Agent struct {
	shelf.Shelf
	// Random is the seeded source of all draws, for the Learner too.
	Random *rand.Rand

	learner     Learner
	learning    bool // whether decisions are kept, to be learnt from
	useIdleTime bool // whether the learner is told how long ago a group was visited
	tileCounts  tileCounts
	evicting    *shelf.Group // the group that is giving up its files, or nil

	// These two buffers are reused by each decision.
	items   []item
	options []float32

	pending        []*Step        // the steps that wait for their reward, the oldest first
	lastStep       *Step          // the step that waits for its Next, or nil
	stepsThisVisit [itemKinds]int // how many steps of each kind have been kept
}

// Begin sets an agent up, and replaces the rules' Rival with its own. Unless
// learning is set, Learn is never called. Unless recency is set, the learner is
// not told of idle times.
func (a *Agent) Begin(learner Learner, rules shelf.Rules, seed int, learning, recency bool) {
	rules.Rival = a.chooseRival
	a.Shelf.Begin(rules)

	a.learner = learner
	a.learning = learning
	a.useIdleTime = recency
	a.Random = rand.New(rand.NewPCG(uint64(seed), 0))
}

// Load returns the model in file. If file is nil, it returns the one that the
// setting model names, whose default is name.
func (a *Agent) Load(settings *sdk.Settings, name string, file []byte, shape sdk.Shape) *sdk.Model {
	// The setting is read in both cases, since the SDK refuses one that is given and not read.
	name = settings.Text("model", name)
	if file != nil {
		return a.ParseModel(file, shape)
	}
	return a.LoadModel(name, shape)
}

// Request counts a request, and gives the learner the steps whose rewards are due.
func (a *Agent) Request(r *sdk.Request) {
	a.Count(r, func(_ *shelf.Group, isNewVisit bool) {
		if isNewVisit {
			a.stepsThisVisit = [itemKinds]int{}
		}
	})
	for _, f := range r.Files {
		if f.Kind == sdk.Tile && a.Viewport != shelf.AnyTiles {
			a.tileCounts.add(f.Key, a.Clock)
		}
	}
	a.rewardDueSteps()
}

// chooseRival returns the group that is to give up room for the candidate, or nil.
// The learner decides that once a visit, and again whenever the group that it
// chose has no files left.
func (a *Agent) chooseRival(candidate *shelf.Group) *shelf.Group {
	// A Verdict holds the visit's Clock with the answer, so it lapses at the group's next visit.
	refused := 2*candidate.Last + 1
	accepted := 2*candidate.Last + 2

	if a.evicting != nil && (a.evicting == candidate || !a.evicting.Held()) {
		a.evicting = nil
	}
	if candidate.Verdict == refused {
		return nil
	}
	if candidate.Verdict == accepted && a.evicting != nil {
		return a.evicting
	}

	groups := a.groupOptions(candidate)
	a.items = a.items[:0]
	for _, g := range groups {
		a.items = append(a.items, a.groupItem(g))
	}
	chosen := a.decide(a.items)

	loser := groups[chosen]
	if loser == candidate {
		candidate.Verdict = refused
		return nil
	}
	candidate.Verdict = accepted
	a.evicting = loser
	return loser
}

// groupOptions returns the candidate, then any group that is being evicted, and then a sample of the others.
func (a *Agent) groupOptions(candidate *shelf.Group) []*shelf.Group {
	groups := []*shelf.Group{candidate}
	if a.evicting != nil {
		groups = append(groups, a.evicting)
	}
	for _, index := range a.sampleIndexes(len(a.Held)) {
		if g := a.Held[index]; g != candidate && g != a.evicting {
			groups = append(groups, g)
		}
	}
	return groups
}

// Admit decides whether a tile takes another's place in its segment's virtual
// viewport, which is the few tiles that the segment may keep. It accepts every
// file, since a tile without a place may still use free room.
func (a *Agent) Admit(f sdk.File) bool {
	kept := a.Crowded(f)
	if len(kept) == 0 {
		return true
	}

	sampled := a.sampleIndexes(len(kept))
	a.items = append(a.items[:0], a.tileItem(f.Key))
	for _, index := range sampled {
		rival, _ := a.Resident(kept[index])
		a.items = append(a.items, a.tileItem(rival.Key))
	}

	chosen := a.decide(a.items)
	if chosen > 0 {
		a.Spare(kept[sampled[chosen-1]])
	}
	return true
}

// sampleIndexes returns up to maxRivals indexes below n, evenly spaced from a random start.
func (a *Agent) sampleIndexes(n int) []int {
	if n == 0 {
		return nil
	}
	count := min(n, maxRivals)
	first := a.Random.IntN(n)

	var indexes []int
	for i := range count {
		indexes = append(indexes, (first+i*n/count)%n)
	}
	return indexes
}

// Best looks at every stride'th value, and returns the number of the highest of
// those, or of the first among equals.
func Best(values []float32, stride int) (best int) {
	for i := range len(values) / stride {
		if values[i*stride] > values[best*stride] {
			best = i
		}
	}
	return best
}
