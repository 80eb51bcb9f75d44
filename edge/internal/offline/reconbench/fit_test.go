package reconbench

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
)

// syntheticClip returns measurements that follow a known law, with errors that are errorFactor times larger.
func syntheticClip(r *rand.Rand, errorFactor float64) *Measurements {
	law := reconplan.Coefficients{
		Error: [reconplan.Terms]float64{-1, 1.5},
		Size:  [reconplan.Terms]float64{0, 0.5},
	}
	m := new(Measurements)
	for range 30 {
		f := reconplan.Facts{Floor: 3, Span: 100, Bytes: 1e4, Terms: [reconplan.Terms]float64{1, r.NormFloat64()}}
		m.Outcomes = append(m.Outcomes, Outcome{
			Plan:    reconplan.Plan{Method: reconplan.Guided},
			Facts:   f,
			MSE:     errorFactor * law.MSE(&f),
			BaseMSE: 100,
			Bytes:   int(law.Bytes(&f)),
		})
		load := [reconplan.Loads]float64{100 * r.Float64(), r.Float64()}
		m.Batches = append(m.Batches, Batch{load, 0.001*load[0] + 0.2*load[1]})
	}
	return m
}

func TestFitFindsAKnownLaw(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	checks, workError := CrossValidate([]*Measurements{syntheticClip(r, 1), syntheticClip(r, 1)})
	if c := checks[0]; c.Tiles != 60 || c.Spread < 2 || c.Error > 0.1 || c.SizeError > 0.02 || workError > 0.02 {
		t.Errorf("%+v; the work is off by %v", c, workError)
	}
}

// Had each fit seen both clips, it would lie between them, and miss by half as much.
func TestCrossCheckLeavesTheClipOut(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	checks, _ := CrossValidate([]*Measurements{syntheticClip(r, 1), syntheticClip(r, 0.5)})
	if c := checks[0]; math.Abs(c.Error-3) > 0.6 || c.Overstated < 0.35 {
		t.Errorf("%+v", c)
	}
}
