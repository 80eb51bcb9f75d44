// This file has the CNN that turns a saliency map into scores. It judges each cell of sphere.GazeGrid, which is 10×20,
// from a patch: a square of samples of the map that spans 180° around the cell. docs/research/learned.md says how it
// was trained.

package saliency

import (
	"math"

	"github.com/panotile/panotile/edge/internal/support/models"
	"github.com/panotile/panotile/edge/internal/support/nn"
	"github.com/panotile/panotile/shared/sphere"
)

const (
	// Model is the kind and version that a file of the CNN's weights must declare.
	Model = "cnn/1"
	// Inputs is the number of values in a patch.
	Inputs = patchSide * patchSide * channelCount

	patchSide    = 8   // samples across and down
	patchDegrees = 180 // of yaw and of pitch
)

// The channels of each sample of a patch.
const (
	channelSaliency = iota // relative to the map's mean
	channelPitch           // 1 at the horizon, and -1 at a pole
	channelYaw             // 1 straight ahead, and -1 behind
	channelCount
)

// NewCNN returns the network, with six convolutions and no weights. Its one output is a logit.
func NewCNN() (*nn.Network, error) {
	const (
		filters = 8
		// Each pooling halves the side.
		full    = patchSide
		half    = patchSide / 2
		quarter = patchSide / 4
	)
	return nn.New(Inputs,
		nn.Conv(filters, full, full), nn.ReLU(),
		nn.Conv(filters, full, full), nn.ReLU(),
		nn.Conv(filters, full, full), nn.ReLU(), nn.Pool(full, full),
		nn.Conv(filters, half, half), nn.ReLU(),
		nn.Conv(filters, half, half), nn.ReLU(), nn.Pool(half, half),
		nn.Conv(filters, quarter, quarter), nn.ReLU(), nn.Pool(quarter, quarter),
		nn.Dense(1),
	)
}

// Patches fills a batch with the patch of every cell of sphere.GazeGrid, from a saliency map on any grid.
func Patches(batch *nn.Batch, saliency []byte, grid sphere.Grid) {
	relative := relativeSaliency(saliency)
	cells := sphere.GazeGrid()
	batch.Resize(Inputs, cells.Tiles())

	for cell := range cells.Tiles() {
		centreYaw, centrePitch := cells.Centre(cell)
		for sample := range patchSide * patchSide {
			yaw, pitch := sampleDirection(centreYaw, centrePitch, sample)
			firstInput := channelCount * sample
			batch.Row(firstInput + channelSaliency)[cell] = relative[grid.TileAt(yaw, pitch)]
			batch.Row(firstInput + channelPitch)[cell] = float32(1 - math.Abs(pitch)/45)
			batch.Row(firstInput + channelYaw)[cell] = float32(1 - math.Abs(sphere.WrapYaw(yaw))/90)
		}
	}
}

// relativeSaliency compares each value of a map with the map's mean, on a logarithmic scale. The result is 0 all over
// a flat map, and never below -1.
func relativeSaliency(saliency []byte) []float32 {
	// One is added to the mean and to each value, so that a map of zeros has a ratio too.
	mean := 1.0
	for _, value := range saliency {
		mean += float64(value) / float64(len(saliency))
	}

	relative := make([]float32, len(saliency))
	for i, value := range saliency {
		relative[i] = float32(math.Log2(0.5 + 0.5*(float64(value)+1)/mean))
	}
	return relative
}

// sampleDirection returns the yaw and pitch, in degrees, of a sample of the patch around a centre. Samples are
// numbered by rows from the top left.
func sampleDirection(centreYaw, centrePitch float64, sample int) (yaw, pitch float64) {
	col, row := sample%patchSide, sample/patchSide
	yaw = centreYaw + (float64(col)+0.5)*patchDegrees/patchSide - patchDegrees/2
	pitch = centrePitch + patchDegrees/2 - (float64(row)+0.5)*patchDegrees/patchSide

	if math.Abs(pitch) > 90 { // past a pole, the patch comes down the opposite meridian
		yaw += 180
		pitch = math.Copysign(180, pitch) - pitch
	}
	return yaw, pitch
}

// Scorer turns saliency maps into scores. It is not safe for concurrent use.
type Scorer struct {
	pass    *nn.Pass
	patches nn.Batch // reused by every call of Scores
}

// NewScorer reads the CNN's weights from a file, or takes the bundled ones if path is "".
func NewScorer(path string) (*Scorer, error) {
	file, err := models.Find("", "cnn")
	if path != "" {
		file, err = models.Read(path)
	}
	if err != nil {
		return nil, err
	}

	network, _, err := nn.Parse(file, Model, Inputs, 1)
	if err != nil {
		return nil, err
	}
	return &Scorer{pass: network.NewPass()}, nil
}

// Scores returns for each tile the chance that over 30% of viewers see some part of it, from 1 for no chance to 255
// for certain. A tile gets the score of the best cell that it overlaps.
func (s *Scorer) Scores(saliency []byte, grid sphere.Grid) []byte {
	Patches(&s.patches, saliency, grid)
	logits := s.pass.Forward(&s.patches).Data

	scores := make([]byte, grid.Tiles())
	for cell, logit := range logits {
		// This is the logistic function, scaled to 1 to 255, with a half added so that the conversion rounds.
		score := byte(1.5 + 254/(1+math.Exp(-float64(logit))))
		forEachOverlap(cell, sphere.GazeGrid(), grid, func(tile int, _ float64) {
			scores[tile] = max(scores[tile], score, 1)
		})
	}
	return scores
}
