// Package lstm is algorithm 1 of Kumar et al. (2022). An LSTM forecasts each
// segment's requests in the next time slot, and a newcomer takes room from the
// resident with the lowest forecast only if its own is higher.
//
// Time is counted in visits. A visit is all of one viewer's requests for one segment.
package lstm

import (
	"errors"
	"math"

	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/shelf"
)

// The model sees a segment's visits in each of the last Slots time slots. A slot
// lasts for SlotVisits visits to any segment. Both numbers are the paper's.
const (
	Slots      = 6
	SlotVisits = 100
)

const (
	// forecastOffset is added to every forecast, which is a logarithm and may be negative.
	// It ranks each above a segment that had no visit in any slot, whose score is 0.
	forecastOffset = 100
	// maxMemoised bounds the forecasts that are remembered.
	maxMemoised = 1 << 15

	// defaultThreshold is the chance of being engaging below which lstm-cnn ranks a tile apart.
	defaultThreshold = 0.5
	// defaultRestFactor is the share of its segment's forecast that such a tile is
	// ranked at. The paper never keeps those tiles, which is a factor of 0.
	defaultRestFactor = 0.4
)

// Shape takes a History and gives the logarithm of the next slot's visits.
var Shape = sdk.Shape{Kind: "lstm/1", Inputs: Slots, Outputs: 1}

// History is a segment's visits in each slot, the oldest first.
type History [Slots]uint8

// AppendInputs appends the model's inputs, which are the square roots of the counts.
func (h History) AppendInputs(dst []float32) []float32 {
	for _, visits := range h {
		dst = append(dst, float32(math.Sqrt(float64(visits))))
	}
	return dst
}

// policy scores each segment by its forecast. Its Shelf keeps the files, grouped by segment.
type policy struct {
	shelf.Shelf
	useTileScores bool // whether this is lstm-cnn
	model         *sdk.Model
	// forecasts memoises the model, since most segments share a few histories of small counts.
	forecasts map[History]float32
	ranked    []*shelf.Group // the segments that have a forecast. The others have a Score of 0
}

// New returns the policy that keeps every tile of a segment.
func New() sdk.Policy { return new(policy) }

// NewCNN returns the policy that favours the tiles which the packager's CNN found engaging.
func NewCNN() sdk.Policy { return &policy{useTileScores: true} }

// Start reads the setting model and, for lstm-cnn, threshold and rest.
func (p *policy) Start(settings *sdk.Settings) error {
	rules := shelf.Rules{BySegment: true, Viewport: shelf.AnyTiles, Rival: p.chooseRival}
	if p.useTileScores {
		threshold := settings.Float("threshold", defaultThreshold)
		restFactor := settings.Float("rest", defaultRestFactor)
		if threshold < 0 || threshold > 1 || restFactor < 0 || restFactor > 1 {
			return errors.New("settings threshold and rest take 0 to 1")
		}
		rules.MinScore = tileScore(threshold)
		rules.Handicap = -math.Log(restFactor) // forecasts are logarithms
	}
	p.Begin(rules)

	modelName := settings.Text("model", "lstm")
	p.model = p.LoadModel(modelName, Shape)
	p.forecasts = map[History]float32{}
	return nil
}

// tileScore converts a chance to the scale of sdk.File.Score, from 1 for none to 255 for certain.
func tileScore(chance float64) uint8 {
	const lowest, highest, rounding = 1, 255, 0.5
	return uint8(lowest + rounding + (highest-lowest)*chance)
}

// chooseRival returns the cached segment of lowest forecast, if the newcomer's forecast is higher.
func (p *policy) chooseRival(newcomer *shelf.Group) *shelf.Group {
	least := p.Least(newcomer)
	if least != nil && newcomer.Score > least.Score {
		return least
	}
	return nil
}

// Request counts a request's visits, and renews the forecasts if they end a slot.
func (p *policy) Request(r *sdk.Request) {
	slotBefore := p.Clock / SlotVisits
	p.Count(r, func(*shelf.Group, bool) {})
	if p.Clock/SlotVisits != slotBefore {
		p.rankSegments()
	}
}

// rankSegments scores each segment that was visited in the last Slots slots by its forecast, and all others 0.
func (p *policy) rankSegments() {
	for _, segment := range p.ranked {
		p.Rank(segment, 0)
	}

	segments, histories := p.recentHistories(p.ranked[:0])
	p.memoiseForecasts(segments, histories)
	for _, segment := range segments {
		forecast := p.forecasts[histories[segment]]
		p.Rank(segment, forecastOffset+float64(forecast))
	}
	p.ranked = segments
}

// recentHistories appends the segments visited in the last Slots slots to dst, the
// most recent first, and returns them with their histories.
func (p *policy) recentHistories(dst []*shelf.Group) ([]*shelf.Group, map[*shelf.Group]History) {
	histories := map[*shelf.Group]History{}
	loggedVisits := int(min(p.Clock, shelf.Long))
	for ago := range min(Slots*SlotVisits, loggedVisits) {
		segment := p.Visited(ago)
		history, seen := histories[segment]
		if !seen {
			dst = append(dst, segment)
		}
		history[Slots-1-ago/SlotVisits]++
		histories[segment] = history
	}
	return dst, histories
}

// memoiseForecasts runs the model, in one batch, on those of the segments' histories that p.forecasts lacks.
func (p *policy) memoiseForecasts(segments []*shelf.Group, histories map[*shelf.Group]History) {
	if len(p.forecasts) > maxMemoised {
		clear(p.forecasts)
	}

	var missing []History
	var inputs []float32
	for _, segment := range segments {
		history := histories[segment]
		if _, known := p.forecasts[history]; known {
			continue
		}
		p.forecasts[history] = 0 // a placeholder, so that the history joins the batch once
		missing = append(missing, history)
		inputs = history.AppendInputs(inputs)
	}

	outputs := p.model.Infer(inputs)
	for i, forecast := range outputs {
		p.forecasts[missing[i]] = forecast
	}
}

// Tick publishes the number of segments that have a forecast.
func (p *policy) Tick() { p.Gauge("forecast_segments", float64(len(p.ranked))) }
