// This file and the other evidence files look in a few grey frames for signs of how they hold a sphere: edges that
// join, halves that are alike, a fisheye's dark corners. Each test samples lines of the picture, and compares two that
// would show the same thing if the layout were as supposed. This file has the sampling and the scores that they share.

package source

import "math"

// The size that every sample frame is stretched to, in pixels.
const (
	greyWidth  = 768
	greyHeight = 512
)

const (
	// lineSamples is how many points of a row, a column or a ring are sampled in each frame.
	lineSamples = 128
	// minContrast is the mean difference in grey levels under which a picture is too plain to show anything.
	minContrast = 3
	// darkLevel is the grey level under which a point counts as unlit.
	darkLevel = 32
)

// greyPicture is one rectangle of some grey frames. With no frames, every test on it is inconclusive.
type greyPicture struct {
	frames [][]byte // each greyWidth×greyHeight, by rows

	// The rectangle, in pixels.
	left, top     float64
	width, height float64
}

// newGreyPicture takes frames of greyWidth×greyHeight, one after another, and ignores an incomplete last one.
func newGreyPicture(pixels []byte) greyPicture {
	const frameBytes = greyWidth * greyHeight
	p := greyPicture{width: greyWidth, height: greyHeight}
	for len(pixels) >= frameBytes {
		p.frames = append(p.frames, pixels[:frameBytes])
		pixels = pixels[frameBytes:]
	}
	return p
}

// cell divides the picture into a grid, and returns the cell with a given index, counting by rows.
func (p greyPicture) cell(index, cols, rows int) greyPicture {
	p.width /= float64(cols)
	p.height /= float64(rows)
	p.left += float64(index%cols) * p.width
	p.top += float64(index/cols) * p.height
	return p
}

// greyLine holds the grey levels along a path, in every frame.
type greyLine []float64

// samplePath samples a path at evenly spaced values of t from 0 to 1. The path returns fractions of the picture's
// width and height, and points outside the picture are moved to its edge.
func (p greyPicture) samplePath(samples int, path func(t float64) (u, v float64)) greyLine {
	var line greyLine
	for i := range samples {
		u, v := path((float64(i) + 0.5) / float64(samples))
		x := int(p.left + min(max(u*p.width, 0), p.width-1))
		y := int(p.top + min(max(v*p.height, 0), p.height-1))
		for _, frame := range p.frames {
			line = append(line, float64(frame[y*greyWidth+x]))
		}
	}
	return line
}

// column samples the column at a fraction of the width.
func (p greyPicture) column(u float64) greyLine {
	return p.samplePath(lineSamples, func(t float64) (float64, float64) { return u, t })
}

// row samples the row at a fraction of the height.
func (p greyPicture) row(v float64) greyLine {
	return p.samplePath(lineSamples, func(t float64) (float64, float64) { return t, v })
}

// difference returns the mean absolute difference between the levels of two lines of one length.
func (l greyLine) difference(other greyLine) float64 {
	var mean float64
	for i := range l {
		mean += math.Abs(l[i]-other[i]) / float64(len(l))
	}
	return mean
}

// litFraction returns the fraction of a line that is not dark.
func (l greyLine) litFraction() float64 {
	var fraction float64
	for _, level := range l {
		if level >= darkLevel {
			fraction += 1 / float64(len(l))
		}
	}
	return fraction
}

// matchScore is how much two places differ, as a fraction of how much unrelated places do. It is near 0 if they show
// the same thing, near 1 if they do not, and NaN if the picture is too plain to tell. Every comparison with NaN is
// false, so such a score neither matches nor differs.
type matchScore float64

// A score between these two is inconclusive.
const (
	maxMatchingScore  = 0.5
	minDifferingScore = 0.65
)

// noMatch is the score of places that are known to differ.
const noMatch matchScore = 1

// newMatchScore takes the mean difference in grey levels between two places, and that between unrelated places.
func newMatchScore(difference, unrelatedDifference float64) matchScore {
	if unrelatedDifference < minContrast {
		return matchScore(math.NaN())
	}
	return matchScore(difference / unrelatedDifference)
}

// matches reports whether the two places clearly show the same thing.
func (m matchScore) matches() bool { return m < maxMatchingScore }

// differs reports whether the two places clearly show different things.
func (m matchScore) differs() bool { return m > minDifferingScore }

// hasHorizontalCut reports whether the picture changes abruptly at a fraction of its height, as it does where two
// eyes or faces meet.
func (p greyPicture) hasHorizontalCut(v float64) bool { return hasCut(p.row, v, 1/p.height) }

// hasVerticalCut is hasHorizontalCut for a fraction of the width.
func (p greyPicture) hasVerticalCut(u float64) bool { return hasCut(p.column, u, 1/p.width) }

// hasCut reports whether the lines on the two sides of a position differ by more than two like pairs do together, one
// just before the position and one just after. position and pixelSize are fractions of the picture.
func hasCut(lineAt func(position float64) greyLine, position, pixelSize float64) bool {
	// The two lines of a pair are gap pixels apart, and the first is offset pixels from the position.
	const gap = 3
	pairDifference := func(offset float64) float64 {
		first := lineAt(position + offset*pixelSize)
		second := lineAt(position + (offset+gap)*pixelSize)
		return first.difference(second)
	}

	across := pairDifference(-1.5)
	before := pairDifference(-5.5)
	after := pairDifference(2.5)
	return across > minContrast+before+after
}
