// Package masked paints a tile from its neighbours alone, with a masked
// autoencoder. The network sees the 3×3 tiles around the hole, coarsely and one
// component at a time, and corrects a smooth interpolation from the hole's edges.
package masked

import (
	_ "embed" // for the weights
	"math"
	"math/bits"
	"sync"

	"gonum.org/v1/gonum/blas/blas32"

	"github.com/panotile/panotile/edge/internal/support/nn"
)

// Model names the network's inputs and outputs.
const Model = "masked/1"

//go:embed masked.ptnn
var weightsFile []byte

// Network returns the network that is built in.
var Network = sync.OnceValues(func() (*nn.Network, error) {
	net, _, err := nn.Parse(weightsFile, Model, inputs, outputs)
	return net, err
})

const (
	side       = 16 // the hole is guessed as side×side means
	aroundSide = 8  // and each neighbour is seen as this many
	neighbours = 8
	perTile    = aroundSide * aroundSide

	// A view's values are those of each neighbour by rows, and then those along the hole's edges.
	edgeStart = neighbours * perTile
	edgeSlots = 4 * side
	slots     = edgeStart + edgeSlots

	inputs  = slots + neighbours + 3 // with which neighbours show, the latitude, the contrast, and whether it is chroma
	outputs = side * side

	// doubt scales the network's correction down. Having learnt from few scenes, it is too sure of itself on others.
	doubt = 0.7
)

// places are the neighbours' columns and rows. The first four lie along the four edges, in order.
var places = [neighbours][2]int{{-1, 0}, {1, 0}, {0, -1}, {0, 1}, {-1, -1}, {1, -1}, {-1, 1}, {1, 1}}

// box is a part of the sphere, in pixels.
type box struct{ x, y, w, h float64 }

// part returns one of the n×n equal parts of a box, which count by rows.
func (b box) part(i, n int) box {
	w, h := b.w/float64(n), b.h/float64(n)
	return box{b.x + float64(i%n)*w, b.y + float64(i/n)*h, w, h}
}

// hole returns what is left of a tile once its neighbours' guard bands have shown its rim.
func (b box) hole(guard float64) box {
	guard = min(guard, b.w/4, b.h/4)
	return box{b.x + guard, b.y + guard, b.w - 2*guard, b.h - 2*guard}
}

// slotBox returns the area whose mean is one of a view's values.
func slotBox(tile box, guard float64, slot int) box {
	if slot < edgeStart {
		at := places[slot/perTile]
		return box{tile.x + float64(at[0])*tile.w, tile.y + float64(at[1])*tile.h, tile.w, tile.h}.part(slot%perTile, aroundSide)
	}
	edge, b, depth := (slot-edgeStart)/side, tile.hole(guard).part(edgeCell(slot-edgeStart), side), max(guard/2, 1)
	return [...]box{{b.x - depth, b.y, depth, b.h}, {b.x + b.w, b.y, depth, b.h}, {b.x, b.y - depth, b.w, depth}, {b.x, b.y + b.h, b.w, depth}}[edge]
}

// edgeCell returns the part of the hole that a place on its edges touches.
func edgeCell(place int) int {
	along := place % side
	return [...]int{along * side, along*side + side - 1, along, (side-1)*side + along}[place/side]
}

// view is one component of what lies around a hole.
type view struct {
	values   [slots]float32
	shown    [neighbours]bool
	edges    uint64  // a bit for each place on the edges whose value is known
	latitude float32 // of the tile's middle, from −1 to 1
	chroma   bool
}

// pinCorners lets a neighbour at a corner stand for the nearest place of an edge that nothing else shows.
func (v *view) pinCorners() {
	for n := 4; n < neighbours; n++ {
		right, below := (places[n][0]+1)/2, (places[n][1]+1)/2
		nearest := v.values[n*perTile+(1-below)*(aroundSide-1)*aroundSide+(1-right)*(aroundSide-1)]
		for _, place := range [...]int{right*side + below*(side-1), (2+below)*side + right*(side-1)} {
			if v.shown[n] && v.edges&(1<<place) == 0 {
				v.values[edgeStart+place], v.edges = nearest, v.edges|1<<place
			}
		}
	}
}

// describe fills in the network's inputs, with the level taken out, and returns
// the contrast that they are divided by. What is masked is 0.
func (v *view) describe(in *[inputs]float32) (contrast float32) {
	const leastContrast = 8 // so that noise is not blown up
	var level, squares, count float32
	known := func(slot int) bool {
		if slot < edgeStart {
			return v.shown[slot/perTile]
		}
		return v.edges&(1<<(slot-edgeStart)) != 0
	}
	for slot := edgeStart; slot < slots; slot++ {
		if known(slot) {
			level += v.values[slot] / float32(bits.OnesCount64(v.edges))
		}
	}
	clear(in[:])
	for slot, value := range v.values {
		if known(slot) {
			in[slot] = value - level
			squares, count = squares+in[slot]*in[slot], count+1
		}
	}
	contrast = leastContrast + float32(math.Sqrt(float64(squares/max(count, 1))))
	blas32.Scal(1/contrast, blas32.Vector{N: slots, Inc: 1, Data: in[:]})
	for n, shown := range v.shown {
		if shown {
			in[slots+n] = 1
		}
	}
	rest := in[slots+neighbours:]
	if rest[0], rest[1] = 2*v.latitude, contrast/32-1; v.chroma {
		rest[2] = 2
	}
	return contrast
}
