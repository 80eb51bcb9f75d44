package source

import (
	"math"
	"strings"
)

// cubeLayout is an arrangement of six faces, in the terms of ffmpeg's v360 filter.
type cubeLayout struct {
	Cols, Rows int
	Order      string // a letter of rludfb for each cell
	Turns      string // a digit for each cell: its quarter turns
}

type vec [3]float64

// bases has each face's middle, right and up, with x to the right, y up and z ahead.
var bases = map[byte][3]vec{
	'f': {{0, 0, 1}, {1, 0, 0}, {0, 1, 0}}, 'b': {{0, 0, -1}, {-1, 0, 0}, {0, 1, 0}},
	'r': {{1, 0, 0}, {0, 0, -1}, {0, 1, 0}}, 'l': {{-1, 0, 0}, {0, 0, 1}, {0, 1, 0}},
	'u': {{0, 1, 0}, {1, 0, 0}, {0, 0, -1}}, 'd': {{0, -1, 0}, {1, 0, 0}, {0, 0, 1}},
}

func dot(a, b vec) float64 { return a[0]*b[0] + a[1]*b[1] + a[2]*b[2] }

// edge samples a face along its border with another, in the same direction for both.
func (p greyPicture) edge(c cubeLayout, face, other byte) line {
	const inset, samples = 0.99, 48
	cell, own, beyond := strings.IndexByte(c.Order, face), bases[face], bases[other][0]
	return p.Cell(cell, c.Cols, c.Rows).along(samples, func(t float64) (u, v float64) {
		var at vec
		for axis := range at {
			if at[axis] = inset * beyond[axis]; own[0][axis] == 0 && beyond[axis] == 0 {
				at[axis] = 2*t - 1
			}
		}
		u, v = dot(at, own[1]), -dot(at, own[2])
		for range c.Turns[cell] - '0' {
			u, v = -v, u
		}
		return (u + 1) / 2, (v + 1) / 2
	})
}

// Seams matches the two sides of a cube's twelve edges.
func (p greyPicture) Seams(c cubeLayout) matchScore {
	// Edges are judged against the next of their kind, or any order of the sides would do for a scene with a horizon.
	kinds := [...][4]string{{"fr", "rb", "bl", "lf"}, {"fu", "ru", "bu", "lu"}, {"fd", "rd", "bd", "ld"}}
	var differ, unrelated float64
	for _, edges := range kinds {
		for i, e := range edges {
			side, next := p.edge(c, e[0], e[1]), edges[(i+1)%4]
			differ += side.distance(p.edge(c, e[1], e[0])) / 12
			unrelated += side.distance(p.edge(c, next[1], next[0])) / 12
		}
	}
	return matchOf(differ, unrelated)
}

// BestCube returns the arrangement whose seams match best, trying every turn of the top and the
// bottom if poles is set. Unless another is clearly better, it is the first as it was given.
func (p greyPicture) BestCube(poles bool, cubes ...cubeLayout) (cubeLayout, matchScore) {
	best, match := cubes[0], matchScore(math.Inf(1))
	for _, c := range cubes {
		for turn := range 16 {
			turns := []byte(c.Turns)
			for i, pole := range []byte("ud") {
				at := strings.IndexByte(c.Order, pole)
				turns[at] = '0' + (turns[at]-'0'+byte(turn>>(2*i)))%4
			}
			turned := cubeLayout{c.Cols, c.Rows, c.Order, string(turns)}
			if m := p.Seams(turned); m < 0.95*match {
				best, match = turned, m
			}
			if !poles {
				break
			}
		}
	}
	return best, match
}
