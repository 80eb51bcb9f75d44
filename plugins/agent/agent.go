// Package agent is what the reinforcement learners dqn and a3c share: the
// decisions that a cache puts to them, and the rewards that follow.
//
// A decision is which item to go without: the candidate itself, or one of some
// residents. One network scores each of these options from the same few inputs,
// so it serves for any size of cache and any grid.
package agent

import (
	"math"
	"math/rand/v2"

	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/shelf"
)

const (
	// Inputs describe one option: the short and long counts and the idle time of the
	// item that goes, the candidate's counts, whether the two are one, and whether they are tiles.
	Inputs = 7
	// Discount is γ.
	Discount = 0.6
	// Batch is how many steps are learnt from at once.
	Batch = 32

	// maxRivals bounds a decision's work. Beyond that many, residents are sampled.
	maxRivals = 16
	// stepsAVisit bounds the decisions of each kind that wait for their reward.
	stepsAVisit = 3
)

// Step is a decision whose outcome is known.
type Step struct {
	Options, Next []float32 // the inputs of its options, and of the next decision's
	Chosen        int
	// Reward compares the candidate's requests with those of the item that went, over
	// the next shelf.Short visits: the difference of their logarithms, each with 1 added.
	Reward float32

	due        uint64
	kept, lost item
}

// Learner makes the decisions.
type Learner interface {
	// Choose returns the number of an option. The first leaves the cache as it is.
	Choose(options []float32) int
	Learn(s *Step)
}

// item is a group or a tile, with its counts at the time of a decision.
type item struct {
	key               sdk.Key
	tile              bool
	short, long, idle float32
}

// Agent is a cache policy, once its Begin has been called.
type Agent struct {
	shelf.Shelf
	Random *rand.Rand

	learner  Learner
	learning bool
	recency  bool
	tiles    counts
	doomed   *shelf.Group // it is giving up its files
	items    []item
	options  []float32
	waiting  []*Step
	last     *Step
	taken    [2]int // steps of each kind in this visit
}

// Begin sets an agent up. Unless recency is set, the learner is not told of idle times.
func (a *Agent) Begin(l Learner, rules shelf.Rules, seed int, learning, recency bool) {
	rules.Rival = a.rival
	a.Shelf.Begin(rules)
	a.learner, a.learning, a.recency, a.Random = l, learning, recency, rand.New(rand.NewPCG(uint64(seed), 0))
}

// Request counts a request, and hands out the rewards that are due.
func (a *Agent) Request(r *sdk.Request) {
	a.Count(r, func(_ *shelf.Group, visit bool) {
		if visit {
			a.taken = [2]int{}
		}
	})
	for _, f := range r.Files {
		if f.Kind == sdk.Tile && a.Viewport != shelf.AnyTiles {
			a.tiles.add(f.Key, a.Clock)
		}
	}
	for len(a.waiting) > 0 && a.waiting[0].due <= a.Clock {
		s := a.waiting[0]
		a.waiting[0], a.waiting = nil, a.waiting[1:]
		if s.Reward = soft(a.since(s.kept)) - soft(a.since(s.lost)); s.Next != nil {
			a.learner.Learn(s)
		}
	}
}

func soft(count float32) float32 { return float32(math.Log1p(float64(count))) }

// since returns an item's requests in the short window that began with a decision.
func (a *Agent) since(it item) float32 {
	if !it.tile {
		return float32(a.Find(shelf.Key{Video: it.key.Video, Segment: it.key.Segment}).Short)
	}
	return max(a.tiles.get(it.key, a.Clock).short-it.short*fading[shelf.Short].short, 0)
}

func (a *Agent) groupItem(g *shelf.Group) item {
	it := item{key: sdk.Key{Video: g.Video, Segment: g.Segment}, short: float32(g.Short), long: float32(g.Long)}
	if a.recency {
		it.idle = float32(min(a.Clock-g.Last, shelf.Long))
	}
	return it
}

func (a *Agent) tileItem(k sdk.Key) item {
	c := a.tiles.get(k, a.Clock)
	return item{key: k, tile: true, short: c.short, long: c.long}
}

// sample returns the places of up to maxRivals among n.
func (a *Agent) sample(n int) (places []int) {
	if n == 0 {
		return nil
	}
	count, first := min(n, maxRivals), a.Random.IntN(n)
	for i := range count {
		places = append(places, (first+i*n/count)%n)
	}
	return places
}

// rival decides once a visit whether a group deserves room, and again whenever it
// has used up the group that it took the room from.
func (a *Agent) rival(g *shelf.Group) *shelf.Group {
	refused, accepted := 2*g.Last+1, 2*g.Last+2
	if a.doomed != nil && (a.doomed == g || !a.doomed.Held()) {
		a.doomed = nil
	}
	switch {
	case g.Verdict == refused:
		return nil
	case g.Verdict == accepted && a.doomed != nil:
		return a.doomed
	}
	rivals := []*shelf.Group{g}
	if a.doomed != nil {
		rivals = append(rivals, a.doomed)
	}
	for _, i := range a.sample(len(a.Held)) {
		if other := a.Held[i]; other != g && other != a.doomed {
			rivals = append(rivals, other)
		}
	}
	a.items = a.items[:0]
	for _, other := range rivals {
		a.items = append(a.items, a.groupItem(other))
	}
	loser := rivals[a.decide()]
	if g.Verdict = refused; loser == g {
		return nil
	}
	g.Verdict, a.doomed = accepted, loser
	return loser
}

// Admit decides whether a tile takes another's place in its segment's virtual viewport.
func (a *Agent) Admit(f sdk.File) bool {
	kept := a.Crowded(f)
	if len(kept) == 0 {
		return true
	}
	places := a.sample(len(kept))
	a.items = append(a.items[:0], a.tileItem(f.Key))
	for _, i := range places {
		other, _ := a.Resident(kept[i])
		a.items = append(a.items, a.tileItem(other.Key))
	}
	if chosen := a.decide(); chosen > 0 {
		a.Spare(kept[places[chosen-1]])
	}
	return true
}

// decide returns the place among a.items of the one to go without. The first is the candidate.
func (a *Agent) decide() int {
	if len(a.items) == 1 {
		return 0
	}
	const scale = 0.4
	candidate, kind := a.items[0], 0
	if candidate.tile {
		kind = 1
	}
	short, long := scale*soft(candidate.short), scale*soft(candidate.long)
	a.options = a.options[:0]
	for i, it := range a.items {
		a.options = append(a.options, scale*soft(it.short), scale*soft(it.long), scale*soft(it.idle), short, long, float32(1-min(i, 1)), float32(kind))
	}
	chosen := a.learner.Choose(a.options)
	if a.last != nil {
		a.last.Next, a.last = append(a.last.Next, a.options...), nil
	}
	if a.learning && a.taken[kind] < stepsAVisit {
		a.taken[kind]++
		a.last = &Step{Options: append([]float32(nil), a.options...), Chosen: chosen, due: a.Clock + shelf.Short, kept: candidate, lost: a.items[chosen]}
		a.waiting = append(a.waiting, a.last)
	}
	return chosen
}

// Best returns the place of the highest of every stride'th value, the first among equals.
func Best(values []float32, stride int) (best int) {
	for i := range len(values) / stride {
		if values[i*stride] > values[best*stride] {
			best = i
		}
	}
	return best
}

// Load returns the model in file or, if there is none, the one that the setting model names.
func (a *Agent) Load(s *sdk.Settings, name string, file []byte, shape sdk.Shape) *sdk.Model {
	if name = s.Text("model", name); file != nil {
		return a.ParseModel(file, shape)
	}
	return a.LoadModel(name, shape)
}
