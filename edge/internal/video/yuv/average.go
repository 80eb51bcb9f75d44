package yuv

// This file averages pictures over time, block by block, to take the noise out of whatever stands still.

const (
	// blockSide is the side, in luma pixels, of the squares that are each averaged or not.
	blockSide = 16

	// A block stands still if its mean squared difference from the reference is at most noiseAllowance times that
	// between the reference and the frame next to it, plus changeAllowance. The first allows for a camera's noise. The
	// second allows for the drift of an earlier compression, under which neighbouring frames may be identical.
	noiseAllowance  = 1.5
	changeAllowance = 8
)

// StillAverage is the mean of a reference picture and others, in each block of which the scene has not moved.
// Its pictures are yuv420p, with sides that are multiples of 16.
type StillAverage struct {
	width, height int
	reference     []byte
	limits        []int    // by block: the most that a picture's squared luma differences may sum to
	sums          []uint16 // by sample
	counts        []uint16 // by block: the pictures in its sums
}

// NewStillAverage starts an average with its reference. neighbour is the frame before or after the reference.
func NewStillAverage(width, height int, reference, neighbour []byte) *StillAverage {
	blocks := width / blockSide * (height / blockSide)
	a := &StillAverage{
		width:     width,
		height:    height,
		reference: reference,
		limits:    make([]int, blocks),
		sums:      make([]uint16, len(reference)),
		counts:    make([]uint16, blocks),
	}
	for block := range a.limits {
		noise := float64(a.squaredDifference(block, neighbour))
		a.limits[block] = int(noiseAllowance*noise) + changeAllowance*blockSide*blockSide
	}
	a.Add(reference)
	return a
}

// Add adds the blocks of a picture that match the reference. An average may have 256 pictures.
func (a *StillAverage) Add(picture []byte) {
	for block, limit := range a.limits {
		if a.squaredDifference(block, picture) > limit {
			continue
		}
		a.counts[block]++
		a.forEachRow(block, func(start, end int) {
			sums := a.sums[start:end]
			for i, level := range picture[start:end] {
				sums[i] += uint16(level)
			}
		})
	}
}

// Picture returns the average.
func (a *StillAverage) Picture() []byte {
	picture := make([]byte, len(a.sums))
	for block, count := range a.counts {
		a.forEachRow(block, func(start, end int) {
			for i := start; i < end; i++ {
				picture[i] = byte((a.sums[i] + count/2) / count)
			}
		})
	}
	return picture
}

// corner returns the position of a block's first luma pixel.
func (a *StillAverage) corner(block int) (x, y int) {
	blocksPerRow := a.width / blockSide
	return block % blocksPerRow * blockSide, block / blocksPerRow * blockSide
}

// squaredDifference sums the squared differences between a picture's luma and the reference's, in one block.
func (a *StillAverage) squaredDifference(block int, picture []byte) int {
	x, y := a.corner(block)
	sum := 0
	for row := range blockSide {
		start := (y+row)*a.width + x
		reference := a.reference[start : start+blockSide]
		for i, level := range picture[start : start+blockSide] {
			difference := int(level) - int(reference[i])
			sum += difference * difference
		}
	}
	return sum
}

// forEachRow calls visit with the offsets of each row of a block, in all three planes.
func (a *StillAverage) forEachRow(block int, visit func(start, end int)) {
	x, y := a.corner(block)
	for row := range blockSide {
		start := (y+row)*a.width + x
		visit(start, start+blockSide)
	}

	const chromaSide = blockSide / 2
	lumaBytes := a.width * a.height
	for _, planeStart := range []int{lumaBytes, lumaBytes + lumaBytes/4} {
		for row := range chromaSide {
			start := planeStart + (y/2+row)*(a.width/2) + x/2
			visit(start, start+chromaSide)
		}
	}
}
