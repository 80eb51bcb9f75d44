// Package masked inpaints a tile from its neighbours alone, with a masked autoencoder.
//
// The neighbours' guard bands show the rim of the missing tile, and the rest of it is the hole. In a compact
// rendition, which has no guard bands, the hole is the whole tile. One component at a time, the hole is first filled
// with a smooth interpolation from its edges. The network then sees the eight tiles around the hole, coarsely, and
// predicts the residual between that interpolation and the true picture.
package masked

import (
	_ "embed" // for the weights
	"sync"

	"github.com/panotile/panotile/edge/internal/support/nn"
)

// Model names the meaning of the network's inputs and outputs. A weights file records it.
const Model = "masked/1"

//go:embed masked.ptnn
var weightsFile []byte

// Network returns the network that is built in. It is parsed on the first call.
var Network = sync.OnceValues(func() (*nn.Network, error) {
	net, _, err := nn.Parse(weightsFile, Model, inputCount, holeCells)
	return net, err
})

// The network's inputs start with the slots of the surroundings, and these follow. It has an output for each cell of
// the hole.
const (
	inVisible  = slotCount                  // for each neighbour, 1 if it is visible and 0 if it is masked
	inLatitude = inVisible + neighbourCount // of the tile
	inContrast = inLatitude + 1             // by which the slots were divided
	inChroma   = inContrast + 1             // 0 for luma
	inputCount = inChroma + 1
)

// residualScale scales the network's residual down. Having learnt from few scenes, the network is too sure of itself
// on others. The value was chosen on the validation clips.
const residualScale = 0.7
