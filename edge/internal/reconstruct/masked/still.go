package masked

import (
	"image"

	"github.com/panotile/panotile/edge/internal/reconstruct/plane"
	"github.com/panotile/panotile/edge/internal/video/yuv"
)

// The size of the pictures to learn from. The network sees nothing finer.
const (
	StillWidth  = 1024
	StillHeight = 512
)

const (
	// maxTileSide bounds the width and height of the tiles that training draws from a still.
	maxTileSide = StillHeight * 3 / 8

	// A still is continued past its edges, over the poles and the ±180° seam, so that every tile has neighbours. A
	// tile may start at the very right of the picture, so it needs room for two tiles there.
	stillPaddingX = 2 * maxTileSide
	stillPaddingY = maxTileSide
)

// Still is an equirectangular picture to learn from. It has a summed-area table for each component, which gives the
// mean of any box at once.
type Still [plane.Components]summedAreaTable

// summedAreaTable holds, for each corner between pixels, the sum of all the pixels above it and to its left.
type summedAreaTable struct {
	sums   []int32
	stride int
}

// NewStill makes a still from the left eye of a frame, which must be StillWidth×StillHeight.
func NewStill(frame yuv.Frame) *Still {
	window := yuv.Window{
		X:      -stillPaddingX,
		Y:      -stillPaddingY,
		Width:  StillWidth + 2*stillPaddingX,
		Height: StillHeight + 2*stillPaddingY,
	}
	pix := frame.AppendWindow(nil, window)
	padded := plane.WrapYUV420(pix, image.Rect(0, 0, window.Width, window.Height*frame.Eyes))

	still := new(Still)
	for component, source := range padded {
		still[component] = newSummedAreaTable(source, window.Height/plane.Subsampling(component))
	}
	return still
}

// newSummedAreaTable returns the table of the first height rows of a plane, which starts at 0,0.
func newSummedAreaTable(source *plane.Plane, height int) summedAreaTable {
	width := source.Rect.Dx()
	stride := width + 1
	sums := make([]int32, stride*(height+1))
	for y := range height {
		var rowSum int32
		for x, value := range source.At(0, y)[:width] {
			rowSum += int32(value)
			sums[(y+1)*stride+x+1] = sums[y*stride+x+1] + rowSum
		}
	}
	return summedAreaTable{sums: sums, stride: stride}
}

// mean returns the mean level of a component in a box. The box is rounded to whole pixels, and to at least one.
func (s *Still) mean(component int, area box) float32 {
	scale := 1 / float64(plane.Subsampling(component))
	toTable := func(luma float64) int { return int(luma*scale + 0.5) }

	left := toTable(area.x + stillPaddingX)
	top := toTable(area.y + stillPaddingY)
	right := max(toTable(area.x+area.width+stillPaddingX), left+1)
	bottom := max(toTable(area.y+area.height+stillPaddingY), top+1)

	table := &s[component]
	topRow, bottomRow := table.sums[top*table.stride:], table.sums[bottom*table.stride:]
	sum := bottomRow[right] - bottomRow[left] - topRow[right] + topRow[left]
	return float32(sum) / float32((right-left)*(bottom-top))
}
