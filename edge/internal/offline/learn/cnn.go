package learn

// This file trains the CNN that the packager scores tiles with. The CNN looks at
// the saliency map around one cell of sphere.GazeGrid, and says whether that cell
// is engaging: whether enough viewers see it.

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
	// A cell is engaging if more than engagingShare of the viewers see it, as in Kumar et al. (2022).
	engagingShare = 0.3
	// maxSampledSeconds of video are learnt from, spread evenly over all videos. Each takes 150 kB.
	maxSampledSeconds = 2000
	// In training, one map in flattenEvery is made flat, so that the network learns what position alone says.
	flattenEvery = 3
	// cnnPeakRate is the learning rate, before nn.RateSchedule scales it.
	cnnPeakRate = 0.003
)

// mapGrid is the packager's usual grid, on which the CNN will get its maps.
var mapGrid = sphere.Grid{Rows: 4, Cols: 8}

// CNN trains the network that scores tiles, on head traces and the saliency maps of
// the same videos. The maps are looked for in folder or, if that is "", beside the traces.
func CNN(ctx context.Context, job Job, folder string) (*nn.Network, []Score, error) {
	train, err := engagementExamples(job.Train, folder, true)
	if err != nil {
		return nil, nil, err
	}
	test, err := engagementExamples(job.Test, folder, false)
	if err != nil {
		return nil, nil, err
	}

	net, untrained, err := job.newNetworks(saliency.NewCNN)
	if err != nil {
		return nil, nil, err
	}
	if err := job.fit(ctx, net, train, cnnPeakRate, chanceOfLogit); err != nil {
		return nil, nil, err
	}

	score := func(of string, predictions []float64) Score {
		return Score{Of: of, Metric: "auroc", Value: test.auroc(predictions)}
	}
	return net, []Score{
		score(Trained, test.predictByNetwork(net, chanceOfLogit)),
		score(Untrained, test.predictByNetwork(untrained, chanceOfLogit)),
		score("position alone", test.predictByCell(train.engagingCountByCell())),
		score("trained, on flat maps", test.predictByCell(outputsOnFlatMap(net))),
	}, nil
}

func chanceOfLogit(logit float32) float32 { return float32(1 / (1 + math.Exp(-float64(logit)))) }

// outputsOnFlatMap returns the network's output for each cell of a map that shows no saliency.
func outputsOnFlatMap(net *nn.Network) []float32 {
	var patches nn.Batch
	saliency.Patches(&patches, make([]byte, mapGrid.Tiles()), mapGrid)
	return net.NewPass().Forward(&patches).Data
}

// engagementExamples returns an example for each cell, in order, of each sampled
// second that has a map. If flattenSome is set, some of the maps are made flat.
func engagementExamples(data Data, folder string, flattenSome bool) (*examples, error) {
	if len(data.Requests) > 0 {
		return nil, errors.New("the CNN learns from head traces, which show more than the tiles of a request do; " +
			"leave out the traces of requests")
	}

	var total time.Duration
	for _, video := range data.Heads {
		total += video.Duration()
	}
	interval := (total/time.Second/maxSampledSeconds + 1) * time.Second

	result := new(examples)
	for _, video := range data.Heads {
		if err := result.addEngagement(video, cmp.Or(folder, video.Folder), interval, flattenSome); err != nil {
			return nil, err
		}
	}

	// Both training and the ROC curve need examples of both classes.
	if result.count() == 0 || result.meanTarget() == 0 || result.meanTarget() == 1 {
		return nil, errors.New("the saliency maps and the head traces have no second in common " +
			"in which viewers favour some part; check that they are of the same videos")
	}
	return result, nil
}

// addEngagement adds the examples of one video, from one second in every interval.
func (e *examples) addEngagement(video Heads, folder string, interval time.Duration, flattenSome bool) error {
	maps, err := saliency.Find(folder, video.Name)
	if err != nil {
		return fmt.Errorf("%w; --saliency names another folder", err)
	}

	var patches nn.Batch // a sample for each cell
	patch := make([]float32, saliency.Inputs)
	for start := time.Duration(0); start+time.Second/2 < video.Duration(); start += interval {
		saliencyMap := maps.At(start, start+time.Second, mapGrid)
		if saliencyMap == nil {
			continue
		}
		sampleNumber := int64(start / interval)
		if flattenSome && sampleNumber%flattenEvery == flattenEvery-1 {
			clear(saliencyMap)
		}

		saliency.Patches(&patches, saliencyMap, mapGrid)
		for cell, label := range engagingLabels(video, start) {
			patches.Sample(cell, patch)
			e.add(patch, label)
		}
	}
	return nil
}

// engagingLabels returns 1 for each cell that is engaging in the middle of the
// second that begins at start, and 0 for the others.
func engagingLabels(video Heads, start time.Duration) []float32 {
	grid := sphere.GazeGrid()
	tiling := sphere.NewTiling(grid)

	seenBy := make([]int, grid.Tiles())
	for _, viewer := range video.Viewers {
		viewport := assumedViewport
		viewport.Pose = viewer.At(start + time.Second/2)
		for _, cell := range tiling.Visible(nil, viewport) {
			seenBy[cell]++
		}
	}

	labels := make([]float32, grid.Tiles())
	threshold := engagingShare * float64(len(video.Viewers))
	for cell, viewers := range seenBy {
		if float64(viewers) > threshold {
			labels[cell] = 1
		}
	}
	return labels
}

// engagingCountByCell returns how often each cell is engaging, in the result of engagementExamples.
func (e *examples) engagingCountByCell() []float32 {
	counts := make([]float32, sphere.GazeGrid().Tiles())
	for example, label := range e.targets {
		counts[example%len(counts)] += label
	}
	return counts
}

// predictByCell predicts each example of engagementExamples from a value for its cell alone.
func (e *examples) predictByCell(values []float32) []float64 {
	cells := sphere.GazeGrid().Tiles()
	var predictions []float64
	for example := range e.count() {
		predictions = append(predictions, float64(values[example%cells]))
	}
	return predictions
}

// auroc returns the area under the ROC curve, for targets of 0 and 1. It sorts predictions in place.
func (e *examples) auroc(predictions []float64) float64 {
	isPositive := make([]bool, len(predictions))
	for example, label := range e.targets {
		isPositive[example] = label == 1
	}
	stat.SortWeightedLabeled(predictions, isPositive, nil)
	truePositiveRate, falsePositiveRate, _ := stat.ROC(nil, predictions, isPositive, nil)
	return integrate.Trapezoidal(falsePositiveRate, truePositiveRate)
}
