// Package luma compares what a viewer gets in the area of one tile with the source, pixel by pixel.
//
// It shares no code with the packager, whose record of each file's error it is used to check.
package luma

import (
	"math"

	"github.com/panotile/panotile/shared/manifest"
)

// Plane is a rectangle of 8-bit luma samples.
type Plane struct {
	Pix           []byte // starts with the top left sample
	Stride        int    // the distance in Pix from one row to the next
	Width, Height int
}

func (p Plane) row(y int) []byte { return p.Pix[y*p.Stride:][:p.Width] }

// InFrame returns a tile's area in a full-size frame, which has the eyes one above the other. It is not a copy.
func InFrame(m *manifest.Manifest, frame []byte, tile, eye int) Plane {
	stride := m.Tile.Width * m.Grid.Cols
	left, top := tileCorner(m, tile)
	top += eye * m.Tile.Height * m.Grid.Rows
	return Plane{Pix: frame[top*stride+left:], Stride: stride, Width: m.Tile.Width, Height: m.Tile.Height}
}

// InTile returns what a decoded picture of a tile shows to one eye, without guard band or padding. It is not a copy.
func InTile(m *manifest.Manifest, picture []byte, eye int) Plane {
	stride := m.Tile.CodedWidth
	top := eye*m.Tile.CodedHeight/m.Eyes() + m.Tile.Guard
	return Plane{Pix: picture[top*stride+m.Tile.Guard:], Stride: stride, Width: m.Tile.Width, Height: m.Tile.Height}
}

// InBase returns a tile's area in a decoded picture of the base, enlarged bilinearly to the tile's size.
func InBase(m *manifest.Manifest, picture []byte, tile, eye int) Plane {
	stride := m.Base.CodedWidth
	cell := picture[eye*m.Base.CodedHeight/m.Eyes()*stride:]
	scale := float64(m.Base.Width) / float64(m.Tile.Width*m.Grid.Cols)
	left, top := tileCorner(m, tile)
	columns := bilinearTaps(left, m.Tile.Width, scale, m.Base.Guard)
	rows := bilinearTaps(top, m.Tile.Height, scale, m.Base.Guard)

	enlarged := Plane{
		Pix:    make([]byte, m.Tile.Width*m.Tile.Height),
		Stride: m.Tile.Width,
		Width:  m.Tile.Width,
		Height: m.Tile.Height,
	}
	for y, row := range rows {
		above := cell[row.first*stride:]
		below := above[stride:]
		levels := enlarged.row(y)
		for x, column := range columns {
			upper := column.mix(float32(above[column.first]), float32(above[column.first+1]))
			lower := column.mix(float32(below[column.first]), float32(below[column.first+1]))
			levels[x] = byte(row.mix(upper, lower) + 0.5)
		}
	}
	return enlarged
}

// tileCorner returns the place of a tile's top left pixel in one eye's full-size picture.
func tileCorner(m *manifest.Manifest, tile int) (x, y int) {
	return tile % m.Grid.Cols * m.Tile.Width, tile / m.Grid.Cols * m.Tile.Height
}

// tap says between which two of the base's rows or columns a full-size one lies.
type tap struct {
	first  int
	weight float32 // of the row or column after first
}

func (t tap) mix(first, second float32) float32 { return first + t.weight*(second-first) }

// bilinearTaps returns the taps of count full-size rows or columns, from start on. scale is the size of the base
// over the full size, and guard the width of the base's guard band.
func bilinearTaps(start, count int, scale float64, guard int) []tap {
	taps := make([]tap, count)
	for i := range taps {
		centre := float64(start+i) + 0.5
		first, weight := math.Modf(centre*scale - 0.5 + float64(guard))
		taps[i] = tap{first: int(first), weight: float32(weight)}
	}
	return taps
}

// MSE returns the mean squared error between two planes of one size.
func MSE(a, b Plane) float64 {
	sum := 0
	for y := range a.Height {
		rowA, rowB := a.row(y), b.row(y)
		rowB = rowB[:len(rowA)] // spares the loop its bounds check
		for x := range rowA {
			difference := int(rowA[x]) - int(rowB[x])
			sum += difference * difference
		}
	}
	return float64(sum) / float64(a.Width*a.Height)
}
