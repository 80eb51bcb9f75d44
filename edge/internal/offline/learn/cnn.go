package learn

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"gonum.org/v1/gonum/integrate"
	"gonum.org/v1/gonum/stat"

	"github.com/panotile/panotile/edge/internal/support/nn"
	"github.com/panotile/panotile/edge/internal/video/saliency"
	"github.com/panotile/panotile/shared/sphere"
)

const (
	// engagingShare of the viewers, or fewer, do not make a cell engaging.
	engagingShare = 0.3
	// maxSeconds are learnt from, spread evenly over all videos. Each takes 150 kB.
	maxSeconds = 2000
)

// mapGrid is the packager's usual one, on which the CNN will get its maps.
var mapGrid = sphere.Grid{Rows: 4, Cols: 8}

// CNN trains the network that scores tiles, on head traces and the saliency of the
// same videos. That is looked for in folder, or else beside the traces.
func CNN(ctx context.Context, j Job, folder string) (*nn.Network, []Score, error) {
	train, err := engagement(j.Train, folder, true)
	if err != nil {
		return nil, nil, err
	}
	test, err := engagement(j.Test, folder, false)
	if err != nil {
		return nil, nil, err
	}
	net, untrained, err := j.draw(saliency.NewCNN)
	chance := func(logit float32) float32 { return float32(1 / (1 + math.Exp(-float64(logit)))) }
	if err == nil {
		err = j.descend(ctx, net, train, 0.003, chance)
	}
	if err != nil {
		return nil, nil, err
	}
	cells := sphere.GazeGrid().Tiles()
	var flat nn.Batch
	saliency.Patches(&flat, make([]byte, mapGrid.Tiles()), mapGrid)
	blind, usual := net.NewPass().Forward(&flat).Data, make([]float32, cells)
	for i, label := range train.targets {
		usual[i%cells] += label
	}
	byCell := func(values []float32) (predictions []float64) {
		for i := range test.targets {
			predictions = append(predictions, float64(values[i%cells]))
		}
		return predictions
	}
	return net, []Score{
		{Trained, "auroc", test.auroc(test.predict(net, chance))}, {Untrained, "auroc", test.auroc(test.predict(untrained, chance))},
		{"position alone", "auroc", test.auroc(byCell(usual))}, {"trained, on flat maps", "auroc", test.auroc(byCell(blind))},
	}, nil
}

// engagement has an example for each cell of each second that has a map. With
// blanks, every third map is made flat, so that the network learns what position alone says.
func engagement(d Data, folder string, blanks bool) (*examples, error) {
	if len(d.Requests) > 0 {
		return nil, errors.New("the CNN learns from head traces, which show more than the tiles of a request do; leave out the traces of requests")
	}
	var total time.Duration
	for _, v := range d.Heads {
		total += v.Duration()
	}
	e, every := new(examples), (total/time.Second/maxSeconds+1)*time.Second
	var patches nn.Batch
	patch := make([]float32, saliency.Inputs)
	for _, v := range d.Heads {
		maps, err := saliency.Find(cmp.Or(folder, v.Folder), v.Name)
		if err != nil {
			return nil, fmt.Errorf("%w; --saliency names another folder", err)
		}
		for at := time.Duration(0); at+time.Second/2 < v.Duration(); at += every {
			values := maps.At(at, at+time.Second, mapGrid)
			if values == nil {
				continue
			}
			if blanks && at/every%3 == 2 {
				clear(values)
			}
			saliency.Patches(&patches, values, mapGrid)
			for cell, label := range engaging(v, at) {
				patches.Sample(cell, patch)
				e.inputs, e.targets = append(e.inputs, patch...), append(e.targets, label)
			}
		}
	}
	if len(e.targets) == 0 || mean(e.targets) == 0 || mean(e.targets) == 1 {
		return nil, errors.New("the saliency maps and the head traces have no second in common in which viewers favour some part; check that they are of the same videos")
	}
	return e, nil
}

// engaging labels each cell of the second that starts at a time.
func engaging(v Heads, at time.Duration) []float32 {
	cells := sphere.GazeGrid()
	tiling, labels, seen := sphere.NewTiling(cells), make([]float32, cells.Tiles()), make([]int, cells.Tiles())
	for _, viewer := range v.Viewers {
		look := view
		look.Pose = viewer.At(at + time.Second/2)
		for _, cell := range tiling.Visible(nil, look) {
			if seen[cell]++; float64(seen[cell]) > engagingShare*float64(len(v.Viewers)) {
				labels[cell] = 1
			}
		}
	}
	return labels
}

// auroc sorts the predictions.
func (e *examples) auroc(predictions []float64) float64 {
	classes := make([]bool, len(predictions))
	for i, label := range e.targets {
		classes[i] = label == 1
	}
	stat.SortWeightedLabeled(predictions, classes, nil)
	found, mistaken, _ := stat.ROC(nil, predictions, classes, nil)
	return integrate.Trapezoidal(mistaken, found)
}
