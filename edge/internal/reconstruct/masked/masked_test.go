package masked

import (
	"math"
	"testing"

	"github.com/panotile/panotile/edge/internal/support/nn"
)

func TestInterpolationRestoresASlopeFromOppositeEdges(t *testing.T) {
	v := surroundings{knownEdges: 1<<(2*holeSide) - 1}
	for i := range holeSide {
		v.means[firstEdgeSlot+i], v.means[firstEdgeSlot+holeSide+i] = 20, 180
	}
	var hole [holeCells]float32
	interpolator{}.interpolate(&v, &hole)
	for i, got := range hole {
		if want := 25 + 10*float64(i%holeSide); math.Abs(float64(got)-want) > 0.01 {
			t.Fatalf("part %d is %v, not %v", i, got, want)
		}
	}
}

func TestWhatIsMaskedDoesNotReachTheNetwork(t *testing.T) {
	var views [2]surroundings
	var in [2][inputCount]float32
	for i := range views {
		v := &views[i]
		for slot := range slotCount {
			v.means[slot] = float32(i * slot)
			if slot/slotsPerNeighbour == 5 {
				v.means[slot] = float32(slot % 50)
			}
		}
		v.visible[5] = true
		v.fillEdgesFromCorners()
		v.writeInputs(&in[i])
	}
	if in[0] != in[1] || views[0].knownEdges == 0 {
		t.Error("the inputs depend on tiles that are not shown")
	}
}

func TestBuiltInWeightsAreSmallAndCredited(t *testing.T) {
	_, card, err := nn.Parse(weightsFile, Model, inputCount, holeCells)
	if err != nil || len(weightsFile) > 2e6 || card.Command == "" || card.Credit == "" {
		t.Errorf("%d bytes, %+v, %v", len(weightsFile), card, err)
	}
}
