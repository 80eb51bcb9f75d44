package guided

import (
	"image"
	"math"

	"github.com/panotile/panotile/edge/internal/reconstruct/plane"
)

// The base's encoder saves bits by letting blocks lag, so the base shows things
// up to a few pixels from where they are. The anchors have no such error. Where
// they show the same thing, it is taken to move evenly from one to the other,
// and the base only corrects that by what a whole area agrees on.

const (
	// steadyReach is how many cells each way make up such an area.
	steadyReach = 4
	// baseSlip is how far, in pixels, an area of the base may be off by chance.
	baseSlip = 1.5
	// leastSpan is how far a thing must move between the anchors, in pixels, for the base to lag.
	leastSpan = 3
	// steadyBias is how much worse an even motion may fit the base, and win.
	steadyBias = 4
)

// bridge matches the anchors with each other, for each cell of the frame halfway between them.
func bridge(before, after *tracker, frame int) field {
	spans := make(field, before.cols*before.rows)
	for i := range spans {
		from, corner := before.fields[frame][i].whole, before.corner(i)
		phase, at := before.phase(corner.Add(from))
		s := search{t: after, patch: at, stride: phase.Stride, corner: corner.Add(from), expected: after.fields[frame][i].whole.Sub(from), score: math.MaxFloat32}
		s.try(image.Point{})
		s.try(s.expected)
		for _, other := range [...]int{i - 1, i - before.cols} {
			if other >= 0 {
				s.try(spans[other].whole)
			}
		}
		spans[i] = s.refine()
	}
	before.smooth(spans)
	return spans
}

// steady replaces the vectors that an even motion explains.
func steady(before, after *tracker, times [2]int, base []plane.Picture) {
	middle := min(max((times[0]+times[1])/2, 0), len(base)-1)
	spans, cols, rows, length := bridge(before, after, middle), before.cols, before.rows, float32(times[1]-times[0])
	// strays holds running sums of how far the base is from the even motion, times its certainty, and of that certainty.
	strays, own, through := make([][4]float32, (cols+1)*(rows+1)), make([][2]float32, len(spans)), make([]*match, len(spans))
	for frame := range base {
		a, b, share := before.fields[frame], after.fields[frame], float32(frame-times[0])/length
		for i := range spans {
			// What is in this cell now was in another in the middle frame.
			col, row, back := i%cols, i/cols, float32(middle-frame)/length/cellSide
			span := &spans[min(max(row+round(spans[i].smooth[1]*back), 0), rows-1)*cols+min(max(col+round(spans[i].smooth[0]*back), 0), cols-1)]
			var sums [4]float32
			for axis, whole := range span.smooth {
				// The nearer anchor looks more like the frame.
				own[i][axis] = (1-share)*(a[i].exact[axis]+share*whole) + share*(b[i].exact[axis]-(1-share)*whole)
			}
			// The anchors show the same thing if they differ from each other no more than from the base.
			moves := span.smooth[0]*span.smooth[0]+span.smooth[1]*span.smooth[1] >= leastSpan*leastSpan
			if through[i] = nil; moves && span.cost <= (a[i].cost+b[i].cost)/2+noiseFloor {
				through[i] = span
				for axis, stray := range own[i] {
					sums[2+axis] = a[i].certainty[axis] + b[i].certainty[axis]
					sums[axis] = stray * sums[2+axis]
				}
			}
			at := (row+1)*(cols+1) + col + 1
			for k, v := range sums {
				strays[at][k] = v + strays[at-1][k] + strays[at-cols-1][k] - strays[at-cols-2][k]
			}
		}
		for i, span := range through {
			if span == nil {
				continue
			}
			col, row := i%cols, i/cols
			left, right := max(col-steadyReach, 0), min(col+steadyReach+1, cols)
			top, bottom := max(row-steadyReach, 0)*(cols+1), min(row+steadyReach+1, rows)*(cols+1)
			sum := func(k int) float32 {
				return strays[bottom+right][k] - strays[bottom+left][k] - strays[top+right][k] + strays[top+left][k]
			}
			var toBefore, toAfter [2]float32
			for axis, whole := range span.smooth {
				stray := sum(axis) / (sum(2+axis) + 0.05)
				stray *= stray * stray / (stray*stray + baseSlip*baseSlip)
				toBefore[axis], toAfter[axis] = stray-share*whole, stray+(1-share)*whole
			}
			luma := base[frame][0]
			cost := before.cost(luma, i, toBefore) + after.cost(luma, i, toAfter)
			if tracked := a[i].cost + b[i].cost + 2*noiseFloor; cost <= steadyBias*tracked {
				a[i].smooth, b[i].smooth = toBefore, toAfter
				a[i].strain = 1 + cost/tracked
				b[i].strain = a[i].strain
			}
		}
	}
}

func round(v float32) int { return int(v+(1<<14+0.5)) - 1<<14 }
