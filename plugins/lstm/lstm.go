// Package lstm is algorithm 1 of Kumar et al. (2022). An LSTM forecasts each
// segment's requests in the next time slot, and a newcomer takes room from the
// resident with the lowest forecast only if its own is higher.
package lstm

import (
	"errors"
	"math"

	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/shelf"
)

// The model sees the visits in each of the last Slots time slots, of SlotVisits each.
const (
	Slots      = 6
	SlotVisits = 100
	// silence is added to every forecast, to put it above a segment that had no visit in any slot.
	silence = 100
	// maxKnown bounds the forecasts that are remembered.
	maxKnown = 1 << 15
)

// Shape takes a History and gives the logarithm of the next slot's visits.
var Shape = sdk.Shape{Kind: "lstm/1", Inputs: Slots, Outputs: 1}

// History is a segment's visits in each slot, the oldest first.
type History [Slots]uint8

// AppendInputs appends the model's inputs.
func (h History) AppendInputs(dst []float32) []float32 {
	for _, n := range h {
		dst = append(dst, float32(math.Sqrt(float64(n))))
	}
	return dst
}

type policy struct {
	shelf.Shelf
	scored   bool
	model    *sdk.Model
	known    map[History]float32 // most segments share a few histories of small counts
	forecast []*shelf.Group      // those that have one. The others have a Score of 0
}

// New returns the policy that keeps every tile of a segment.
func New() sdk.Policy { return new(policy) }

// NewCNN returns the policy that favours the tiles which the packager's CNN found engaging.
func NewCNN() sdk.Policy { return &policy{scored: true} }

func (p *policy) Start(s *sdk.Settings) error {
	rules := shelf.Rules{BySegment: true, Viewport: shelf.AnyTiles, Rival: p.rival}
	if p.scored {
		threshold, rest := s.Float("threshold", 0.5), s.Float("rest", 0.4)
		if threshold < 0 || threshold > 1 || rest < 0 || rest > 1 {
			return errors.New("settings threshold and rest take 0 to 1")
		}
		rules.MinScore, rules.Handicap = uint8(1.5+254*threshold), -math.Log(rest)
	}
	p.Begin(rules)
	p.model, p.known = p.LoadModel(s.Text("model", "lstm"), Shape), map[History]float32{}
	return nil
}

func (p *policy) rival(g *shelf.Group) *shelf.Group {
	if least := p.Least(g); least != nil && g.Score > least.Score {
		return least
	}
	return nil
}

func (p *policy) Request(r *sdk.Request) {
	before := p.Clock
	if p.Count(r, func(*shelf.Group, bool) {}); p.Clock/SlotVisits != before/SlotVisits {
		p.endSlot()
	}
}

func (p *policy) endSlot() {
	for _, g := range p.forecast {
		p.Rank(g, 0)
	}
	histories := map[*shelf.Group]History{}
	p.forecast = p.forecast[:0]
	for ago := range min(Slots*SlotVisits, int(min(p.Clock, shelf.Long))) {
		g := p.Visited(ago)
		h, seen := histories[g]
		if h[Slots-1-ago/SlotVisits]++; !seen {
			p.forecast = append(p.forecast, g)
		}
		histories[g] = h
	}
	if len(p.known) > maxKnown {
		clear(p.known)
	}
	var fresh []History
	var inputs []float32
	for _, g := range p.forecast {
		if _, ok := p.known[histories[g]]; !ok {
			p.known[histories[g]], fresh, inputs = 0, append(fresh, histories[g]), histories[g].AppendInputs(inputs)
		}
	}
	for i, output := range p.model.Infer(inputs) {
		p.known[fresh[i]] = output
	}
	for _, g := range p.forecast {
		p.Rank(g, silence+float64(p.known[histories[g]]))
	}
}

func (p *policy) Tick() { p.Gauge("forecast_segments", float64(len(p.forecast))) }
