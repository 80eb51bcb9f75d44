package reconbench

import (
	"bytes"
	"cmp"
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"slices"

	"golang.org/x/image/font"
	"golang.org/x/image/font/basicfont"
	"golang.org/x/image/math/fixed"

	"github.com/panotile/panotile/edge/internal/reconstruct/plane"
	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/qoe"
)

// column gathers one version of each of a benchmark's tiles.
type column struct {
	b       *bench
	name    string
	errors  []float64
	middles [][]byte // the frame that is furthest from other segments
}

func (b *bench) column(name string) column {
	return column{b, name, make([]float64, len(b.tiles)), make([][]byte, len(b.tiles))}
}

func (c column) take(tile, frame int, pix []byte) {
	truth := c.b.truth[tile]
	c.errors[tile] += c.b.pictureError(pix, truth[frame]) / float64(len(truth))
	if frame == len(truth)/2 {
		c.middles[tile] = bytes.Clone(pix)
	}
}

func (c column) psnr() float64 {
	var sum float64
	for _, e := range c.errors {
		sum += e
	}
	return qoe.PSNR(sum / float64(len(c.errors)))
}

// picture sets the versions side by side, for the left eye of the tiles where the base is worst.
func (b *bench) picture() image.Image {
	const shownTiles, gap, caption, leastWidth = 3, 6, 20, 170
	order, base := make([]int, len(b.tiles)), b.columns[1]
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(i, k int) int { return cmp.Compare(base.errors[k], base.errors[i]) })
	order = order[:min(shownTiles, len(order))]

	step := image.Pt(max(b.Tile.Width, leastWidth)+gap, b.Tile.Height+caption+gap)
	sheet := image.NewRGBA(image.Rect(0, 0, (len(b.columns)+1)*step.X+gap, len(order)*step.Y))
	draw.Draw(sheet, sheet.Rect, image.NewUniform(color.Gray{Y: 24}), image.Point{}, draw.Src)
	for row, i := range order {
		show := func(place int, label string, pix []byte) {
			corner := image.Pt(gap+place*step.X, row*step.Y+caption)
			(&font.Drawer{Dst: sheet, Src: image.White, Face: basicfont.Face7x13, Dot: fixed.P(corner.X, corner.Y-gap)}).DrawString(label)
			b.drawTile(sheet, corner, pix)
		}
		show(0, fmt.Sprintf("source, tile %d", b.tiles[i].Tile), b.truth[i][len(b.truth[i])/2])
		for k, c := range b.columns {
			show(k+1, fmt.Sprintf("%s, %.1f dB", c.name, qoe.PSNR(c.errors[i])), c.middles[i])
		}
	}
	return sheet
}

func (b *bench) drawTile(sheet *image.RGBA, corner image.Point, pix []byte) {
	t := b.Tile
	p := plane.Wrap(pix, image.Rect(0, 0, t.CodedWidth, t.CodedHeight).Sub(image.Pt(t.Guard, t.Guard)))
	for y := range t.Height {
		for x := range t.Width {
			sheet.SetRGBA(corner.X+x, corner.Y+y, yuv.RGB(float64(p[0].At(x, y)[0]), float64(p[1].At(x/2, y/2)[0]), float64(p[2].At(x/2, y/2)[0])))
		}
	}
}
