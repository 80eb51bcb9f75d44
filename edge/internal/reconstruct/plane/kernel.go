package plane

// Block is the side of the squares that the two kernels work in.
const Block = 8

// wideBlock is the shortest row that AVX2 is used for.
const wideBlock = 64

// Term is one picture in a weighted sum, from its top left pixel on.
type Term struct {
	Pix    []byte
	Weight int32
}

// Weigh sets a rectangle of dst to a weighted sum of others, which it must not
// overlap. The weights add up to 1<<shift. Sums are kept in 16 bits, so with a
// shift of 7 a result may lie 128 outside 0 to 255 before it is clamped, and with 6, 384.
func Weigh(dst []byte, dstStride int, terms []Term, stride, width, height int, shift uint) {
	if !haveAssembly || width < Block || height < Block {
		weighPlain(dst, dstStride, terms, stride, width, height, shift)
		return
	}
	_, _ = dst[(height-1)*dstStride+width-1], terms[0]
	for i := range terms {
		_ = terms[i].Pix[(height-1)*stride+width-1]
	}
	// The last blocks step back to fit, and do some pixels twice.
	if haveWide && width >= wideBlock {
		weighRows(&dst[0], dstStride, &terms[0], len(terms), stride, width, height, shift)
		return
	}
	for top := 0; top < height; top += Block {
		y := min(top, height-Block)
		weighBlocks(&dst[y*dstStride], dstStride, &terms[0], len(terms), y*stride, stride, width/Block, shift)
		if x := width - Block; x%Block != 0 {
			weighBlocks(&dst[y*dstStride+x], dstStride, &terms[0], len(terms), y*stride+x, stride, 1, shift)
		}
	}
}

func weighPlain(dst []byte, dstStride int, terms []Term, stride, width, height int, shift uint) {
	var buffer [64]int16
	for y := range height {
		for left := 0; left < width; left += len(buffer) {
			sums := buffer[:min(len(buffer), width-left)]
			for x := range sums {
				sums[x] = 1<<(shift-1) - 128<<shift
			}
			for _, t := range terms {
				for x, v := range t.Pix[y*stride+left:][:len(sums)] {
					sums[x] += int16(v) * int16(t.Weight)
				}
			}
			row := dst[y*dstStride+left:][:len(sums)]
			for x, sum := range sums {
				row[x] = byte(min(max(sum>>shift+128, 0), 255))
			}
		}
	}
}

// Compare returns the sum of the squared differences between two blocks, and the sum of the differences.
func Compare(a []byte, strideA int, b []byte, strideB int) (squares, sum int32) {
	if !haveAssembly {
		return comparePlain(a, strideA, b, strideB)
	}
	_, _ = a[(Block-1)*strideA+Block-1], b[(Block-1)*strideB+Block-1]
	return compareBlocks(&a[0], strideA, &b[0], strideB)
}

func comparePlain(a []byte, strideA int, b []byte, strideB int) (squares, sum int32) {
	for y := range Block {
		other := b[y*strideB:][:Block]
		for x, v := range a[y*strideA:][:Block] {
			d := int32(v) - int32(other[x])
			squares, sum = squares+d*d, sum+d
		}
	}
	return squares, sum
}
