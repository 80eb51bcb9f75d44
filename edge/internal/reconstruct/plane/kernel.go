package plane

// This file holds the two kernels. Each checks its bounds and calls the assembly in kernel_amd64.s where it can, and
// has a version in plain Go with the same results.

// BlockSize is the side, in pixels, of the square blocks that the kernels work on.
const BlockSize = 8

// avx2Width is how many pixels of a row the AVX2 kernel does at once, and so the shortest row that it can do.
const avx2Width = 64

// midLevel is subtracted from pixels while they are summed, which centres the sums on 0 in a signed 16-bit integer.
const midLevel = 128

// Term is one picture in a weighted sum. The assembly reads its fields.
type Term struct {
	Pix    []byte // from the picture's top left pixel on
	Weight int32  // in fixed point
}

// WeightedSum sets width×height pixels of dst to the rounded, weighted sum of some pictures, which all have the same
// stride and must not overlap dst. The weights must add up to 1<<shift.
//
// Sums are kept in 16 bits. With a shift of 7, a result may therefore lie up to 128 outside the range 0 to 255 before
// it is clamped, and with a shift of 6, up to 384.
func WeightedSum(dst []byte, dstStride int, terms []Term, stride, width, height int, shift uint) {
	if !haveAssembly || width < BlockSize || height < BlockSize {
		weightedSumGo(dst, dstStride, terms, stride, width, height, shift)
		return
	}

	// The assembly checks no bounds, so panic here if there is no term, or a last pixel is out of range.
	_ = dst[(height-1)*dstStride+width-1]
	_ = terms[0]
	for i := range terms {
		_ = terms[i].Pix[(height-1)*stride+width-1]
	}

	if haveAVX2 && width >= avx2Width {
		weightedSumAVX2(&dst[0], dstStride, &terms[0], len(terms), stride, width, height, shift)
		return
	}

	// Where the size is not a multiple of a block, the last row and column of blocks step back to fit, and so
	// compute some pixels twice.
	for top := 0; top < height; top += BlockSize {
		y := min(top, height-BlockSize)
		weightedSumSSE2(&dst[y*dstStride], dstStride, &terms[0], len(terms), y*stride, stride, width/BlockSize, shift)
		if x := width - BlockSize; x%BlockSize != 0 {
			weightedSumSSE2(&dst[y*dstStride+x], dstStride, &terms[0], len(terms), y*stride+x, stride, 1, shift)
		}
	}
}

// weightedSumGo is WeightedSum in plain Go.
func weightedSumGo(dst []byte, dstStride int, terms []Term, stride, width, height int, shift uint) {
	var buffer [64]int16 // a row is summed in pieces of this size, which fit on the stack
	for y := range height {
		for left := 0; left < width; left += len(buffer) {
			sums := buffer[:min(len(buffer), width-left)]
			sumRow(dst[y*dstStride+left:], sums, terms, y*stride+left, shift)
		}
	}
}

// sumRow computes len(sums) pixels of a weighted sum, from offset bytes into each term. sums is working memory.
func sumRow(dst []byte, sums []int16, terms []Term, offset int, shift uint) {
	half := int16(1) << (shift - 1) // makes the final shift round to the nearest
	for x := range sums {
		sums[x] = half - midLevel<<shift
	}

	for _, term := range terms {
		for x, value := range term.Pix[offset:][:len(sums)] {
			sums[x] += int16(value) * int16(term.Weight)
		}
	}

	dst = dst[:len(sums)]
	for x, sum := range sums {
		dst[x] = byte(min(max(sum>>shift+midLevel, 0), 255))
	}
}

// BlockDiff compares two blocks, each given from its top left pixel on. It returns the sum of the squared differences
// (SSD), and the sum of the differences a − b.
func BlockDiff(a []byte, strideA int, b []byte, strideB int) (ssd, sum int32) {
	if !haveAssembly {
		return blockDiffGo(a, strideA, b, strideB)
	}

	// The assembly checks no bounds, so panic here if a last pixel is out of range.
	_ = a[(BlockSize-1)*strideA+BlockSize-1]
	_ = b[(BlockSize-1)*strideB+BlockSize-1]
	return blockDiffSSE2(&a[0], strideA, &b[0], strideB)
}

// blockDiffGo is BlockDiff in plain Go.
func blockDiffGo(a []byte, strideA int, b []byte, strideB int) (ssd, sum int32) {
	for y := range BlockSize {
		rowB := b[y*strideB:][:BlockSize]
		for x, value := range a[y*strideA:][:BlockSize] {
			diff := int32(value) - int32(rowB[x])
			ssd += diff * diff
			sum += diff
		}
	}
	return ssd, sum
}
