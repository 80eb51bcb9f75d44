package reconbench

import (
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

// This file draws the benchmark's contact sheet, which has a row for each of a few tiles and a column for each version.

// sheetRows is how many tiles the sheet shows.
const sheetRows = 3

// The sheet's layout, in pixels.
const (
	sheetGap       = 6
	captionHeight  = 20
	minColumnWidth = 170 // leaves room for a caption over a narrow tile
)

var sheetBackground = color.Gray{Y: 24}

// contactSheet draws the source and some versions side by side, for the tiles on which the base is worst. It shows the
// left eye, at the middle of the segment.
func (b *benchmark) contactSheet(versions []*comparison, base *comparison) image.Image {
	tiles := worstTiles(base, sheetRows)
	columnWidth := max(b.video.Tile.Width, minColumnWidth) + sheetGap
	rowHeight := b.video.Tile.Height + captionHeight + sheetGap

	sheet := image.NewRGBA(image.Rect(0, 0, (len(versions)+1)*columnWidth+sheetGap, len(tiles)*rowHeight))
	draw.Draw(sheet, sheet.Rect, image.NewUniform(sheetBackground), image.Point{}, draw.Src)
	drawCell := func(column, row int, caption string, pix []byte) {
		corner := image.Pt(sheetGap+column*columnWidth, row*rowHeight+captionHeight)
		drawCaption(sheet, corner, caption)
		b.drawTile(sheet, corner, pix)
	}

	for row, tile := range tiles {
		source := b.sources[tile]
		drawCell(0, row, fmt.Sprintf("source, tile %d", b.tiles[tile].Tile), source[len(source)/2])
		for i, version := range versions {
			caption := fmt.Sprintf("%s, %.1f dB", version.name, qoe.PSNR(version.mses[tile]))
			drawCell(i+1, row, caption, version.middleFrames[tile])
		}
	}
	return sheet
}

// worstTiles returns the indexes of up to count tiles with the largest errors in a comparison, the worst first.
func worstTiles(c *comparison, count int) []int {
	tiles := make([]int, len(c.mses))
	for i := range tiles {
		tiles[i] = i
	}
	slices.SortStableFunc(tiles, func(a, b int) int { return cmp.Compare(c.mses[b], c.mses[a]) })
	return tiles[:min(count, len(tiles))]
}

// drawCaption writes a line of text just above the tile whose top left corner is given.
func drawCaption(sheet *image.RGBA, corner image.Point, text string) {
	drawer := font.Drawer{
		Dst:  sheet,
		Src:  image.White,
		Face: basicfont.Face7x13,
		Dot:  fixed.P(corner.X, corner.Y-sheetGap),
	}
	drawer.DrawString(text)
}

// drawTile draws the left eye of a tile's coded picture, without its guard band.
func (b *benchmark) drawTile(sheet *image.RGBA, corner image.Point, pix []byte) {
	format := b.video.Tile
	// These bounds put 0,0 at the first pixel inside the guard band.
	bounds := image.Rect(0, 0, format.CodedWidth, format.CodedHeight).Sub(image.Pt(format.Guard, format.Guard))
	picture := plane.WrapYUV420(pix, bounds)

	for y := range format.Height {
		for x := range format.Width {
			luma := float64(picture[plane.Luma].At(x, y)[0])
			cb := float64(picture[plane.Cb].At(x/2, y/2)[0])
			cr := float64(picture[plane.Cr].At(x/2, y/2)[0])
			sheet.SetRGBA(corner.X+x, corner.Y+y, yuv.RGB(luma, cb, cr))
		}
	}
}
