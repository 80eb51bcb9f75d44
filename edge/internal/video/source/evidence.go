// This file looks at frames for signs of how they hold a sphere: edges that
// join, halves that are alike, a fisheye's dark corners. docs/reference/sources.md has the rules.

package source

import (
	"math"
	"slices"
)

// The size that every frame is stretched to.
const (
	greyWidth  = 768
	greyHeight = 512
)

const (
	// Places whose unrelated parts differ by less than plain grey levels show nothing.
	plain = 3
	// Two eyes differ by less than unlike levels, however much contrast the scene has.
	unlike = 24
	// dark is the level under which a place counts as unlit.
	dark = 32
)

// greyPicture is the same rectangle of some grey frames.
type greyPicture struct {
	frames     [][]byte
	x, y, w, h float64
}

// newGreyPicture takes whole frames of Width×Height, one after another.
func newGreyPicture(grey []byte) greyPicture {
	p := greyPicture{w: greyWidth, h: greyHeight}
	for ; len(grey) >= greyWidth*greyHeight; grey = grey[greyWidth*greyHeight:] {
		p.frames = append(p.frames, grey[:greyWidth*greyHeight])
	}
	return p
}

// Cell returns the i'th part of a grid, by rows.
func (p greyPicture) Cell(i, cols, rows int) greyPicture {
	p.w, p.h = p.w/float64(cols), p.h/float64(rows)
	p.x, p.y = p.x+float64(i%cols)*p.w, p.y+float64(i/cols)*p.h
	return p
}

// line is the levels along a path, in every frame.
type line []float64

// along samples a path, given in shares of the width and height.
func (p greyPicture) along(samples int, path func(t float64) (u, v float64)) (l line) {
	for i := range samples {
		u, v := path((float64(i) + 0.5) / float64(samples))
		x, y := int(p.x+min(max(u*p.w, 0), p.w-1)), int(p.y+min(max(v*p.h, 0), p.h-1))
		for _, frame := range p.frames {
			l = append(l, float64(frame[y*greyWidth+x]))
		}
	}
	return l
}

const lineSamples = 128

func (p greyPicture) column(u float64) line {
	return p.along(lineSamples, func(t float64) (float64, float64) { return u, t })
}

func (p greyPicture) row(v float64) line {
	return p.along(lineSamples, func(t float64) (float64, float64) { return t, v })
}

func (l line) distance(other line) (mean float64) {
	for i := range l {
		mean += math.Abs(l[i]-other[i]) / float64(len(l))
	}
	return mean
}

// lit returns the share of a line that is not dark.
func (l line) lit() (share float64) {
	for _, level := range l {
		if level >= dark {
			share += 1 / float64(len(l))
		}
	}
	return share
}

// matchScore is how much two places differ, as a share of how much unrelated ones do.
// It is near 0 if they show the same, near 1 if not, and NaN if the picture is too plain to tell.
type matchScore float64

func matchOf(differ, unrelated float64) matchScore {
	if unrelated < plain {
		return matchScore(math.NaN())
	}
	return matchScore(differ / unrelated)
}

// Holds reports whether they clearly show the same.
func (m matchScore) Holds() bool { return m < 0.5 }

// Fails reports whether they clearly do not.
func (m matchScore) Fails() bool { return m > 0.65 }

// Wrap matches the left edge with the right, which meet in a whole sphere. Black borders do not count as meeting.
func (p greyPicture) Wrap() matchScore {
	left, right, unrelated, inside := p.column(0), p.column(1), 0.0, 0.0
	const others = 8
	for i := range others {
		other := p.column(0.15 + 0.1*float64(i))
		unrelated, inside = unrelated+(left.distance(other)+right.distance(other))/2/others, inside+other.lit()/others
	}
	if left.lit()+right.lit() < 0.02 && inside > 0.5 {
		return 1
	}
	return matchOf(left.distance(right), unrelated)
}

// Poles matches the top and bottom rows with themselves, since each is one point of a whole sphere.
func (p greyPicture) Poles() matchScore {
	spread := func(v float64) float64 {
		return p.row(v).distance(p.along(lineSamples, func(t float64) (float64, float64) { return math.Mod(t+0.37, 1), v }))
	}
	return matchOf((spread(0)+spread(1))/2, (spread(0.3)+spread(0.5)+spread(0.7))/3)
}

// Alike matches two pictures as the eyes of one scene, which may be a little apart in each row.
// A chart of stripes or repeats would match at other places too, and so gives NaN.
func (p greyPicture) Alike(other greyPicture) matchScore {
	const rows = 48
	distance := func(across, down float64) (mean float64) {
		for i := range rows {
			v := (float64(i) + 0.5) / rows
			row, best := p.row(v), math.Inf(1)
			for parallax := -0.03; parallax < 0.031; parallax += 0.005 {
				best = min(best, row.distance(other.along(lineSamples, func(t float64) (float64, float64) {
					return math.Mod(1+t+across+parallax, 1), math.Mod(v+down, 1)
				})))
			}
			mean += best / rows
		}
		return mean
	}
	differ := distance(0, 0)
	if differ > unlike {
		return 1
	}
	elsewhere := []float64{distance(1.0/3, 0), distance(0.5, 0), distance(0.2, 0)}
	unrelated := slices.Max(elsewhere)
	if min(slices.Min(elsewhere), distance(0, 0.5)) < 0.35*unrelated {
		unrelated = 0
	}
	return matchOf(differ, unrelated)
}

// CutAcross reports whether the picture changes abruptly at a share of its height.
func (p greyPicture) CutAcross(v float64) bool { return cut(p.row, v, 1/p.h) }

// CutDown is CutAcross for a share of the width.
func (p greyPicture) CutDown(u float64) bool { return cut(p.column, u, 1/p.w) }

func cut(at func(float64) line, place, pixel float64) bool {
	step := func(from float64) float64 { return at(place + from*pixel).distance(at(place + (from+3)*pixel)) }
	return step(-1.5) > plain+step(-5.5)+step(2.5)
}
