package saliency

import (
	"math"

	"github.com/panotile/panotile/edge/internal/support/models"
	"github.com/panotile/panotile/edge/internal/support/nn"
	"github.com/panotile/panotile/shared/sphere"
)

// The CNN scores each cell of sphere.GazeGrid, the paper's 10×20, from the half of the
// map around it. A pixel has the saliency there, and how far it is from the horizon and from straight ahead.
const (
	Model  = "cnn/1"
	Inputs = side * side * 3

	side = 8
)

// NewCNN returns the network, with six convolutions and no weights. It gives a logit.
func NewCNN() (*nn.Network, error) {
	const filters = 8
	var layers []nn.Layer
	for i, size := range []int{side, side, side, side / 2, side / 2, side / 4} {
		if layers = append(layers, nn.Conv(filters, size, size), nn.ReLU()); i == 2 || i >= 4 {
			layers = append(layers, nn.Pool(size, size))
		}
	}
	return nn.New(Inputs, append(layers, nn.Dense(1))...)
}

// Patches sets a batch to the inputs of every cell, for a map on a grid.
func Patches(b *nn.Batch, saliency []byte, grid sphere.Grid) {
	mean, cells := 1.0, sphere.GazeGrid()
	for _, v := range saliency {
		mean += float64(v) / float64(len(saliency))
	}
	relative := make([]float32, len(saliency))
	for i, v := range saliency {
		relative[i] = float32(math.Log2(0.5 + 0.5*(float64(v)+1)/mean)) // 0 on a flat map
	}
	b.Resize(Inputs, cells.Tiles())
	for cell := range cells.Tiles() {
		for pixel := range side * side {
			yaw, pitch := cells.Centre(cell)
			yaw, pitch = yaw+(float64(pixel%side)+0.5)*180/side-90, pitch+90-(float64(pixel/side)+0.5)*180/side
			if math.Abs(pitch) > 90 {
				yaw, pitch = yaw+180, math.Copysign(180, pitch)-pitch
			}
			b.Row(3 * pixel)[cell] = relative[grid.TileAt(yaw, pitch)]
			b.Row(3*pixel + 1)[cell] = float32(1 - math.Abs(pitch)/45)
			b.Row(3*pixel + 2)[cell] = float32(1 - math.Abs(sphere.WrapYaw(yaw))/90)
		}
	}
}

// Scorer turns maps into scores. It is not safe for concurrent use.
type Scorer struct {
	pass  *nn.Pass
	batch nn.Batch
}

// NewScorer reads the CNN in a file, or the bundled one for "".
func NewScorer(path string) (*Scorer, error) {
	file, err := models.Find("", "cnn")
	if path != "" {
		file, err = models.Read(path)
	}
	if err != nil {
		return nil, err
	}
	net, _, err := nn.Parse(file, Model, Inputs, 1)
	if err != nil {
		return nil, err
	}
	return &Scorer{pass: net.NewPass()}, nil
}

// Scores returns for each tile the chance that it is engaging, from 1 for none to
// 255 for certain: that of the best cell that it overlaps.
func (s *Scorer) Scores(saliency []byte, grid sphere.Grid) []byte {
	Patches(&s.batch, saliency, grid)
	scores := make([]byte, grid.Tiles())
	for cell, logit := range s.pass.Forward(&s.batch).Data {
		score := byte(1.5 + 254/(1+math.Exp(-float64(logit))))
		overlaps(cell, sphere.GazeGrid(), grid, func(tile int, _ float64) { scores[tile] = max(scores[tile], score, 1) })
	}
	return scores
}
