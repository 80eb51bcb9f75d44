package masked

import (
	"math"
	"testing"

	"github.com/panotile/panotile/edge/internal/support/nn"
)

func TestInterpolationRestoresASlopeFromOppositeEdges(t *testing.T) {
	v := view{edges: 1<<(2*side) - 1}
	for i := range side {
		v.values[edgeStart+i], v.values[edgeStart+side+i] = 20, 180
	}
	var hole [outputs]float32
	membranes{}.interpolate(&v, &hole)
	for i, got := range hole {
		if want := 25 + 10*float64(i%side); math.Abs(float64(got)-want) > 0.01 {
			t.Fatalf("part %d is %v, not %v", i, got, want)
		}
	}
}

func TestWhatIsMaskedDoesNotReachTheNetwork(t *testing.T) {
	var views [2]view
	var in [2][inputs]float32
	for i := range views {
		v := &views[i]
		for slot := range slots {
			if v.values[slot] = float32(i * slot); slot/perTile == 5 {
				v.values[slot] = float32(slot % 50)
			}
		}
		v.shown[5] = true
		v.pinCorners()
		v.describe(&in[i])
	}
	if in[0] != in[1] || views[0].edges == 0 {
		t.Error("the inputs depend on tiles that are not shown")
	}
}

func TestBuiltInWeightsAreSmallAndCredited(t *testing.T) {
	if _, card, err := nn.Parse(weightsFile, Model, inputs, outputs); err != nil || len(weightsFile) > 2e6 || card.Command == "" || card.Credit == "" {
		t.Errorf("%d bytes, %+v, %v", len(weightsFile), card, err)
	}
}
