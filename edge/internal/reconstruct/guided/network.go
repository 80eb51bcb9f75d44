package guided

import (
	_ "embed" // for the weights
	"math"
	"sync"

	"github.com/panotile/panotile/edge/internal/support/nn"
)

// Model names the meaning of the network's inputs and outputs. A weights file records it.
const Model = "guided/1"

//go:embed guided.ptnn
var weightsFile []byte

// Network returns the network that is built in. It is parsed on the first call.
var Network = sync.OnceValues(func() (*nn.Network, error) {
	net, _, err := nn.Parse(weightsFile, Model, inputCount, outputCount)
	return net, err
})

// The network's inputs are the features of one block. First come these, for the reference frame before the segment,
// and then the same for the one after it. They are all 0 for a reference frame that is missing.
const (
	inCoverage     = iota // 1 if the reference frame shows the tile itself, and ½ if it shows only its neighbours
	inResidual            // the error between the low-pass prediction and the base
	inResidualWide        // the same, over the 3×3 blocks around
	inDetail              // the energy of the prediction's detail
	inCost                // the cost of the cell's match
	inNearestCost         // the same in the frame nearest to the reference frame, which shows the base's noise
	inVectorLength        // the length of the cell's motion vector
	inRoughness           // how much that vector differs from those of the cells around
	inLinearCost          // the cell's linearCostRatio
	inTimeDistance        // the frames between this frame and the reference frame
	inQuantiser           // the reference frame's quantiser
	inputsPerSide
)

// The last inputs belong to neither reference frame.
const (
	inDisagreement     = sides*inputsPerSide + iota // the error between the two predictions
	inDisagreementWide                              // the same, over the 3×3 blocks around
	inTexture                                       // the error between the base and itself, shifted
	inTextureWide                                   // the same, over the 3×3 blocks around
	inputCount
)

// The network's outputs are two pairs of scores. Add a side to a pair's index to get one reference frame's score.
const (
	outDetail   = 0 // how much of the reference frame's detail to add
	outLowPass  = 2 // how far its low-pass part replaces the base, which has coding noise
	outputCount = 4
)

// batchSize is how many blocks the network takes at once. It is few enough for gonum to keep to one goroutine.
const batchSize = 192

// softmax turns the network's scores into weights, in base 2. In each pair, the reference frames that are present
// compete with each other and with a score of 0 for using neither, so the pair's weights add up to less than 1.
func softmax(scores [outputCount]float32, present [sides]bool) [outputCount]float32 {
	var weights [outputCount]float32
	for pair := 0; pair < outputCount; pair += sides {
		for side := range sides {
			if present[side] {
				weights[pair+side] = fastExp2(scores[pair+side])
			}
		}
		scale := 1 / (1 + weights[pair+sideBefore] + weights[pair+sideAfter])
		weights[pair+sideBefore] *= scale
		weights[pair+sideAfter] *= scale
	}
	return weights
}

// The layout of a float32 (IEEE 754). Read as an integer, its bits are close to (log2(value) + exponentBias) shifted
// left by mantissaBits, which gives quick approximations of the logarithm and its inverse.
const (
	mantissaBits = 23
	exponentBias = 127
)

// fastExp2 is close to 2 to the power of a score.
func fastExp2(score float32) float32 {
	const maxScore = 30 // keeps the result, and sums of results, well within the range of a float32
	bits := (clamp(score, -maxScore, maxScore) + exponentBias) * (1 << mantissaBits)
	return math.Float32frombits(uint32(int32(bits)))
}

// logScale is close to log2(value)/4 − 1, for a value of at least 1. It maps 1 to −1, 16 to 0, and 256 to 1.
func logScale(value float32) float32 {
	bits := float32(int32(math.Float32bits(value)))
	return bits/(4<<mantissaBits) - (exponentBias/4.0 + 1)
}
