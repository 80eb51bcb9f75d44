package chart

import (
	"math"
	"strconv"
)

const (
	// maxSteps is the most steps between ticks that the values on an axis span.
	maxSteps = 5
	// minRelativeRange is the narrowest range, for the size of its values, that does not count as one value.
	minRelativeRange = 1e-6
	// logTolerance keeps the rounding error of a logarithm from adding a decimal to the labels.
	logTolerance = 1e-9
)

// Tick is a labelled value on an axis.
type Tick struct {
	At    float64
	Label string
}

// axis maps values to pixels, linearly.
type axis struct {
	low, high           float64 // the range of values
	lowPixel, highPixel float64 // where its ends are drawn
	ticks               []Tick
}

// pixel returns where a value is drawn. One outside the range is drawn at the nearer end.
func (a axis) pixel(value float64) float64 {
	clamped := min(max(value, a.low), a.high)
	fraction := (clamped - a.low) / (a.high - a.low)
	return a.lowPixel + fraction*(a.highPixel-a.lowPixel)
}

// roundAxis returns an axis that covers low to high, widened to ticks at round numbers.
func roundAxis(low, high, lowPixel, highPixel float64) axis {
	low, high = nonEmptyRange(low, high)
	step := roundStep(high - low)
	firstTick := math.Floor(low / step) // in steps from zero
	lastTick := math.Ceil(high / step)
	a := axis{low: firstTick * step, high: lastTick * step, lowPixel: lowPixel, highPixel: highPixel}

	decimals := max(0, int(math.Ceil(-math.Log10(step)-logTolerance)))
	for n := int(firstTick); n <= int(lastTick); n++ {
		value := float64(n) * step
		a.ticks = append(a.ticks, Tick{At: value, Label: strconv.FormatFloat(value, 'f', decimals, 64)})
	}
	return a
}

// nonEmptyRange returns a range that has some width. In place of a single value
// it gives the whole numbers around that, and in place of no values, 0 to 1.
func nonEmptyRange(low, high float64) (float64, float64) {
	magnitude := max(math.Abs(high), 1)
	if high-low > minRelativeRange*magnitude {
		return low, high
	}
	if low > high {
		return 0, 1
	}
	return math.Floor(low), math.Floor(low) + 1
}

// roundStep returns the smallest step of 1, 2 or 5 times a power of ten that covers a span in maxSteps.
func roundStep(span float64) float64 {
	powerOfTen := math.Pow(10, math.Floor(math.Log10(span/maxSteps)))
	for _, factor := range []float64{1, 2, 5, 10} {
		if step := powerOfTen * factor; span/step <= maxSteps {
			return step
		}
	}
	return powerOfTen
}
