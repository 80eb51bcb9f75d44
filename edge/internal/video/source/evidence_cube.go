// This file tests whether sample frames are a cubemap, by how well the faces join along the cube's edges. A face is
// named by the first letter of right, left, up, down, front or back.

package source

import (
	"math"
	"strings"
)

const (
	cubeEdgeCount = 12
	// cubeEdgeSamples is how many points of an edge are sampled in each frame.
	cubeEdgeSamples = 48
	// cubeEdgeInset is how far from a face's centre its edge is sampled, where 1 is the very border.
	cubeEdgeInset = 0.99
	// cubeImprovement is the fraction of the best score so far that a later layout must get under to replace it.
	cubeImprovement = 0.95
)

// cubeLayout is an arrangement of six faces in a grid, in the terms of ffmpeg's v360 filter.
type cubeLayout struct {
	cols, rows int
	order      string // for each cell, the letter of its face
	turns      string // for each cell, a digit: its quarter turns
}

// cubeVector has x to the right, y up and z ahead. The cube spans -1 to 1 on each axis.
type cubeVector [3]float64

func (a cubeVector) dot(b cubeVector) float64 { return a[0]*b[0] + a[1]*b[1] + a[2]*b[2] }

// cubeFace is a face's centre, and the directions that are right and up in its picture when it is not turned.
type cubeFace struct{ centre, right, up cubeVector }

var cubeFaces = map[byte]cubeFace{
	'f': {centre: cubeVector{0, 0, 1}, right: cubeVector{1, 0, 0}, up: cubeVector{0, 1, 0}},
	'b': {centre: cubeVector{0, 0, -1}, right: cubeVector{-1, 0, 0}, up: cubeVector{0, 1, 0}},
	'r': {centre: cubeVector{1, 0, 0}, right: cubeVector{0, 0, -1}, up: cubeVector{0, 1, 0}},
	'l': {centre: cubeVector{-1, 0, 0}, right: cubeVector{0, 0, 1}, up: cubeVector{0, 1, 0}},
	'u': {centre: cubeVector{0, 1, 0}, right: cubeVector{1, 0, 0}, up: cubeVector{0, 0, -1}},
	'd': {centre: cubeVector{0, -1, 0}, right: cubeVector{1, 0, 0}, up: cubeVector{0, 0, 1}},
}

// cubeEdgeGroups names each edge by its two faces, in three groups: upright, around the top, and around the bottom.
var cubeEdgeGroups = [...][4]string{
	{"fr", "rb", "bl", "lf"},
	{"fu", "ru", "bu", "lu"},
	{"fd", "rd", "bd", "ld"},
}

// cubeEdge samples a face along its border with a neighbour. The samples run in the same direction from either side.
func (p greyPicture) cubeEdge(layout cubeLayout, faceLetter, neighbourLetter byte) greyLine {
	face, neighbour := cubeFaces[faceLetter], cubeFaces[neighbourLetter]
	cell := strings.IndexByte(layout.order, faceLetter)
	quarterTurns := layout.turns[cell] - '0'

	return p.cell(cell, layout.cols, layout.rows).samplePath(cubeEdgeSamples, func(t float64) (u, v float64) {
		// The point lies from the face's centre towards the neighbour. The edge runs along the axis that points to
		// neither of them.
		var point cubeVector
		for axis := range point {
			if face.centre[axis] == 0 && neighbour.centre[axis] == 0 {
				point[axis] = 2*t - 1
			} else {
				point[axis] = cubeEdgeInset * neighbour.centre[axis]
			}
		}

		// In the face's picture, x runs right and y down, from -1 to 1.
		x, y := point.dot(face.right), -point.dot(face.up)
		for range quarterTurns {
			x, y = -y, x
		}
		return (x + 1) / 2, (y + 1) / 2
	})
}

// matchCubeSeams compares the two sides of each of the cube's edges, supposing that the picture has a layout.
func (p greyPicture) matchCubeSeams(layout cubeLayout) matchScore {
	var difference, unrelated float64
	for _, group := range cubeEdgeGroups {
		for i, edge := range group {
			side := p.cubeEdge(layout, edge[0], edge[1])
			otherSide := p.cubeEdge(layout, edge[1], edge[0])
			difference += side.difference(otherSide) / cubeEdgeCount

			// The unrelated edge is from the same group. Otherwise, in a scene with a horizon, any order of the four
			// upright faces would seem to match.
			next := group[(i+1)%len(group)]
			unrelatedSide := p.cubeEdge(layout, next[1], next[0])
			unrelated += side.difference(unrelatedSide) / cubeEdgeCount
		}
	}
	return newMatchScore(difference, unrelated)
}

// bestCubeLayout returns the candidate whose seams match best, and its score. With turnPoles, it also tries every turn
// of each candidate's top and bottom faces. Unless another is clearly better, the result is the first as it was given.
func (p greyPicture) bestCubeLayout(candidates []cubeLayout, turnPoles bool) (cubeLayout, matchScore) {
	poleTurns := byte(1)
	if turnPoles {
		poleTurns = 4
	}

	best, bestScore := candidates[0], matchScore(math.Inf(1))
	for _, candidate := range candidates {
		for downTurns := range poleTurns {
			for upTurns := range poleTurns {
				layout := candidate.withFaceTurned('u', upTurns).withFaceTurned('d', downTurns)
				if score := p.matchCubeSeams(layout); score < cubeImprovement*bestScore {
					best, bestScore = layout, score
				}
			}
		}
	}
	return best, bestScore
}

// withFaceTurned returns the layout with some more quarter turns of one face.
func (c cubeLayout) withFaceTurned(faceLetter, quarterTurns byte) cubeLayout {
	cell := strings.IndexByte(c.order, faceLetter)
	digits := []byte(c.turns)
	digits[cell] = '0' + (digits[cell]-'0'+quarterTurns)%4
	c.turns = string(digits)
	return c
}
