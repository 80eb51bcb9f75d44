package guided

import (
	"context"
	"image"
	"math"
	"math/rand/v2"

	"github.com/panotile/panotile/edge/internal/reconstruct/plane"
	"github.com/panotile/panotile/edge/internal/support/nn"
)

// Example is one block's facts, with its squared error as a function of the
// weights w: miss − 2 w·gain + w·overlap·w. Training so needs no pixels.
type Example struct {
	facts   [inputs]float32
	miss    float32
	gain    [outputs]float32
	overlap [outputs][outputs]float32
}

// Examples draws about so many blocks of the left eye. truth returns a frame's luma, over the tile's cell.
// Errors are scaled by the tile's own, so that every tile counts alike, as in a mean of decibels.
func (p *Painter) Examples(r *rand.Rand, count int, truth func(frame int) []byte) []Example {
	e, l := &p.eyes[0], &p.layers[0]
	cell := plane.Cell(p.m, int(p.target.Tile)).Sub(p.origin)
	first := cell.Min.Add(image.Pt(plane.Block-1, plane.Block-1)).Div(plane.Block)
	span := cell.Max.Div(plane.Block).Sub(first)
	var all []Example
	var blocks []image.Point
	for frame := range e.base {
		p.split(e, 0, frame)
		if frame%judgeEvery == 0 {
			p.judge.describe(e, l, frame)
			blocks = blocks[:0]
			for range 1 + count*judgeEvery/len(e.base) {
				at := first.Add(image.Pt(r.IntN(span.X), r.IntN(span.Y)))
				blocks, all = append(blocks, at.Mul(plane.Block)), append(all, Example{})
				p.judge.facts.Sample(at.Y*p.judge.cols+at.X, all[len(all)-1].facts[:])
			}
		}
		p.judge.limit(e, l, frame%judgeEvery == 0)
		source := &plane.Plane{Pix: truth(frame), Stride: cell.Dx(), Rect: cell}
		for i, at := range blocks {
			block := (at.Y*p.judge.cols + at.X) / plane.Block
			all[len(all)-len(blocks)+i].add(l, source, at, [2]int32{p.judge.limits[0][block], p.judge.limits[1][block]})
		}
	}
	// An error of 2 levels or so is hardly seen, and is not worth halving.
	usual := float32(4 * plane.Block * plane.Block * judgeEvery)
	for i := range all {
		usual += all[i].miss / float32(len(all))
	}
	for i := range all {
		x := &all[i]
		x.miss /= usual
		for k := range outputs {
			x.gain[k] /= usual
			for n := range outputs {
				x.overlap[k][n] /= usual
			}
		}
	}
	return all
}

func (x *Example) add(l *layer, source *plane.Plane, corner image.Point, limits [2]int32) {
	for i := range plane.Block * plane.Block {
		value := func(p *plane.Plane) float32 { return float32(p.At(corner.X+i%plane.Block, corner.Y+i/plane.Block)[0]) }
		var parts [outputs]float32
		for side := range l.moved {
			parts[detail+side] = (value(l.moved[side]) - value(l.blurred[side])) * float32(limits[side]) / mixOne
			parts[coarse+side] = (value(l.blurred[side]) - value(l.base)) * float32(limits[side]) / mixOne
		}
		miss := value(source) - value(l.base)
		x.miss += miss * miss
		for k, part := range parts {
			x.gain[k] += miss * part
			for n, other := range parts {
				x.overlap[k][n] += part * other
			}
		}
	}
}

// mirrored returns the example with time reversed.
func (x Example) mirrored() Example {
	y := x
	copy(y.facts[:anchorInputs], x.facts[anchorInputs:])
	copy(y.facts[anchorInputs:], x.facts[:anchorInputs])
	for k := range outputs {
		y.gain[k] = x.gain[k^1]
		for n := range outputs {
			y.overlap[k][n] = x.overlap[k^1][n^1]
		}
	}
	return y
}

// loss returns the error that scores would leave, and its slope at each.
func (x *Example) loss(scores [outputs]float32) (loss float32, slopes [outputs]float32) {
	w := shares(scores, [2]bool{x.facts[inCover] > 0, x.facts[anchorInputs+inCover] > 0})
	var byShare [outputs]float32
	loss = x.miss
	for k := range w {
		var cross float32
		for n := range w {
			cross += x.overlap[k][n] * w[n]
		}
		loss, byShare[k] = loss+w[k]*(cross-2*x.gain[k]), 2*(cross-x.gain[k])
	}
	for k := range w {
		slopes[k] = math.Ln2 * w[k] * (byShare[k]*(1-w[k]) - byShare[k^1]*w[k^1])
	}
	return loss, slopes
}

// Train fits a new network in so many steps. progress is told each step's number.
func Train(ctx context.Context, r *rand.Rand, examples []Example, steps int, progress func(step int)) (*nn.Network, error) {
	const hidden, rate = 16, 0.01
	net, err := nn.New(inputs, nn.Dense(hidden), nn.ReLU(), nn.Dense(outputs))
	if err != nil {
		return nil, err
	}
	net.Randomise(r, 0.1)
	pass, adam, gradient := net.NewPass(), nn.Adam{Decay: 0.003}, make([]float32, len(net.Weights))
	var in, slopes nn.Batch
	in.Resize(inputs, chunk)
	slopes.Resize(outputs, chunk)
	batch := make([]Example, chunk)
	for step := 0; step < steps && ctx.Err() == nil; step++ {
		for i := range batch {
			if batch[i] = examples[r.IntN(len(examples))]; i%2 == 0 {
				batch[i] = batch[i].mirrored()
			}
			in.SetSample(i, batch[i].facts[:])
		}
		out := pass.Forward(&in)
		for i := range batch {
			var scores [outputs]float32
			out.Sample(i, scores[:])
			_, slope := batch[i].loss(scores)
			slopes.SetSample(i, slope[:])
		}
		pass.Backward(&slopes, gradient)
		adam.Rate = rate * nn.Schedule(step, steps)
		adam.Step(net.Weights, gradient)
		progress(step)
	}
	return net, context.Cause(ctx)
}

// Score returns the decibels that a network gains on examples, over the base enlarged by plane.Filter.
func Score(net *nn.Network, examples []Example) float64 {
	pass, before, after := net.NewPass(), 1e-9, 1e-9
	for i := range examples {
		out := pass.Forward(&nn.Batch{Rows: inputs, Samples: 1, Data: examples[i].facts[:]})
		loss, _ := examples[i].loss([outputs]float32(out.Data))
		before, after = before+float64(examples[i].miss), after+float64(loss)
	}
	return 10 * math.Log10(before/after)
}
