package luma

// This file computes the structural similarity (SSIM) in the form that x264 and ffmpeg report: the mean over windows
// of 8×8 samples that lie 4 samples apart. Each window is four blocks of 4×4, whose sums its neighbours share.

const (
	blockSide     = 4
	windowSamples = 4 * blockSide * blockSide

	// The two constants that keep SSIM's fractions stable in dark and in flat windows, scaled as ffmpeg scales them.
	luminanceConstant = 0.01 * 0.01 * 255 * 255 * windowSamples
	contrastConstant  = 0.03 * 0.03 * 255 * 255 * windowSamples * (windowSamples - 1)
)

// sums holds sums over the same samples of two planes, a and b.
type sums struct {
	a, b     int
	squares  int // of both planes
	products int
}

func (s sums) plus(other sums) sums {
	return sums{
		a:        s.a + other.a,
		b:        s.b + other.b,
		squares:  s.squares + other.squares,
		products: s.products + other.products,
	}
}

// SSIM returns the structural similarity of two planes of one size, which is 1 if they are equal. They must be at
// least 8 samples a side.
func SSIM(a, b Plane) float64 {
	columns, rows := a.Width/blockSide, a.Height/blockSide
	above, below := make([]sums, columns), make([]sums, columns)
	sumBlocks(above, a, b, 0)

	total := 0.0
	for row := 1; row < rows; row++ {
		sumBlocks(below, a, b, row*blockSide)
		left := above[0].plus(below[0])
		for column := 1; column < columns; column++ {
			right := above[column].plus(below[column])
			total += windowSSIM(left.plus(right))
			left = right
		}
		above, below = below, above
	}
	return total / float64((columns-1)*(rows-1))
}

// sumBlocks fills blocks with the sums of the row of blocks whose first row of samples is top.
func sumBlocks(blocks []sums, a, b Plane, top int) {
	clear(blocks)
	for y := top; y < top+blockSide; y++ {
		rowA, rowB := a.row(y), b.row(y)
		for column := range blocks {
			samplesA := (*[blockSide]byte)(rowA[column*blockSide:])
			samplesB := (*[blockSide]byte)(rowB[column*blockSide:])
			block := blocks[column]
			for x := range blockSide {
				levelA, levelB := int(samplesA[x]), int(samplesB[x])
				block.a += levelA
				block.b += levelB
				block.squares += levelA*levelA + levelB*levelB
				block.products += levelA * levelB
			}
			blocks[column] = block
		}
	}
}

// windowSSIM returns the structural similarity of one window, from its sums.
func windowSSIM(window sums) float64 {
	meanProduct := window.a * window.b
	meanSquares := window.a*window.a + window.b*window.b
	covariance := window.products*windowSamples - meanProduct
	variances := window.squares*windowSamples - meanSquares

	luminance := (2*float64(meanProduct) + luminanceConstant) / (float64(meanSquares) + luminanceConstant)
	structure := (2*float64(covariance) + contrastConstant) / (float64(variances) + contrastConstant)
	return luminance * structure
}
