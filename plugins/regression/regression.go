// Package regression is the policy of Uddin's thesis (2022). A regression predicts
// the share of viewers who will look at a tile, and a tile under a threshold is
// kept at a lower quality. Eviction is LRU.
package regression

import (
	"errors"

	"github.com/panotile/panotile/plugins/sdk"
)

// Shape gives the share of a segment's later viewers who will ask for a tile.
var Shape = sdk.Shape{Kind: "regression/1", Inputs: Inputs, Outputs: 1}

type policy struct {
	sdk.Base
	model     *sdk.Model
	threshold float32
	views     Views
	byUse     sdk.Queue
	slots     map[sdk.Key]sdk.Slot
	full      bool // until then there is room for every quality

	unpopular sdk.Table[bool] // of the current request's files
	wished    sdk.Slot
	judged    []sdk.Slot
	inputs    []float32
}

// New returns the policy.
func New() sdk.Policy { return &policy{slots: map[sdk.Key]sdk.Slot{}} }

func (p *policy) Start(s *sdk.Settings) error {
	p.threshold = float32(s.Float("threshold", 0.3))
	if p.model = p.LoadModel(s.Text("model", "regression"), Shape); p.threshold < 0 || p.threshold > 1 {
		return errors.New("setting threshold takes a share from 0 to 1")
	}
	return nil
}

func (p *policy) Describe(v sdk.Video) { p.views.Describe(v) }

func (p *policy) ViewerLeft(viewer uint64) { p.views.ViewerLeft(viewer) }

func (p *policy) Request(r *sdk.Request) {
	p.views.Count(r)
	p.wished, p.judged, p.inputs = 0, p.judged[:0], p.inputs[:0]
	for _, f := range r.Files {
		*p.unpopular.At(f.Slot) = false
		if p.full && r.Viewer != 0 && f.Kind == sdk.Tile && (f.Below > 0 || !f.Hit && f.Quality > 0) {
			p.judged, p.inputs = append(p.judged, f.Slot), p.views.AppendInputs(p.inputs, f.Key)
		}
	}
	if len(p.judged) == 0 {
		return
	}
	for i, share := range p.model.Infer(p.inputs) {
		*p.unpopular.At(p.judged[i]) = share < p.threshold
	}
}

// Hit drops the lower quality of a tile that has become popular, so that its next viewer brings the better one.
func (p *policy) Hit(f sdk.File) {
	if p.byUse.Push(f.Slot); f.Below > 0 && !*p.unpopular.At(f.Slot) {
		p.Evict(f.Slot)
	}
}

func (p *policy) Prefetched(f sdk.File) { p.wished = f.Slot }

func (p *policy) Admit(f sdk.File) bool {
	if f.Slot == p.wished || !*p.unpopular.At(f.Slot) {
		return true
	}
	f.Quality--
	return !p.KeepLower(p.slots[f.Key]) && !p.Prefetch(f.Key)
}

func (p *policy) Insert(f sdk.File) {
	p.byUse.Push(f.Slot)
	if p.slots[f.Key] = f.Slot; f.Slot == p.wished {
		p.KeepLower(f.Slot)
	}
}

func (p *policy) Victim(sdk.File) sdk.Slot {
	p.full = true
	return p.byUse.Front()
}

func (p *policy) Remove(f sdk.File) {
	p.byUse.Remove(f.Slot)
	delete(p.slots, f.Key)
}
