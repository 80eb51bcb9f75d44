package plane

import (
	"encoding/binary"
	"image"
)

// This file holds the separable FIR filters: scaling down to the base's size, scaling up from it, and half-pixel
// interpolation. Each pass of a filter is one WeightedSum, whose terms are the same picture at successive offsets.

// Scale is how many times wider and higher the full-size picture is than the base.
const Scale = 4

// How far each filter reads beyond the rectangle that it is given, in pixels of its source.
const (
	DownscaleReach = 5
	UpscaleReach   = 3
	HalfPelReach   = 3
)

// tapShift is the precision of the filters' taps, which are in 128ths.
const tapShift = 7

var (
	// downscaleTaps are ffmpeg's bicubic filter, with which the packager makes the base.
	downscaleTaps = []int32{-2, -3, -2, 3, 13, 24, 31, 31, 24, 13, 3, -2, -3, -2}

	// upscaleTaps has a filter for each phase, that is, for each of the four full-size pixels across a base pixel.
	// They undo downscaleTaps with the least squared error, if brightness along a row is a random walk with a little
	// noise. The taps of phases 0 and 1 start UpscaleReach pixels before the base pixel, and the others one later.
	upscaleTaps = [Scale][]int32{
		{5, -15, 52, 106, -29, 9},
		{0, 2, 2, 140, -25, 9},
		{9, -25, 140, 2, 2, 0},
		{9, -29, 106, 52, -15, 5},
	}

	// halfPelTaps are H.264's six-tap filter for half-pixel positions.
	halfPelTaps = []int32{4, -20, 80, 80, -20, 4}
)

// Filter scales and interpolates planes, in working memory that it reuses. The zero value is ready to use. A Filter
// is for one goroutine at a time.
type Filter struct {
	Arena // holds the planes that HalfPelPlanes returns, and any that the caller allocates

	// The contents of these buffers last for one call.
	terms  []Term
	rows   []byte // the picture between the two passes
	phases []byte // the output of a horizontal pass, before its columns are picked or interleaved
}

// convolve runs one pass of a filter over width×height pixels. The first tap reads from the start of src, and each
// further tap reads tapStep bytes later: 1 filters horizontally, and a row's stride filters vertically.
func (f *Filter) convolve(dst []byte, dstStride int, src []byte, stride, tapStep int, taps []int32, width, height int) {
	f.terms = f.terms[:0]
	for i, weight := range taps {
		f.terms = append(f.terms, Term{Pix: src[i*tapStep:], Weight: weight})
	}
	WeightedSum(dst, dstStride, f.terms, stride, width, height, tapShift)
}

// Downscale fills an area of dst with what the base would show of src. dst's 0,0 stands for the pixel of src at offset.
func (f *Filter) Downscale(dst *Plane, area image.Rectangle, src *Plane, offset image.Point) {
	height := area.Dy()
	outWidth := (area.Dx()-1)*Scale + 1 // from the first full-size column that is kept to the last
	inWidth := outWidth + len(downscaleTaps) - 1
	f.rows = atLeast(f.rows, inWidth*height)
	f.phases = atLeast(f.phases, outWidth*height)

	// The vertical pass computes only every fourth row.
	from := src.At(area.Min.X*Scale+offset.X-DownscaleReach, area.Min.Y*Scale+offset.Y-DownscaleReach)
	f.convolve(f.rows, inWidth, from, Scale*src.Stride, src.Stride, downscaleTaps, inWidth, height)

	// The horizontal pass computes every column: the kernel cannot skip any, but does four sooner than Go does one.
	f.convolve(f.phases, outWidth, f.rows, inWidth, 1, downscaleTaps, outWidth, height)

	for y := range height {
		dstRow := dst.At(area.Min.X, area.Min.Y+y)[:area.Dx()]
		filtered := f.phases[y*outWidth:][:outWidth]
		for x := range dstRow {
			dstRow[x] = filtered[x*Scale]
		}
	}
}

// Upscale enlarges an area of src by Scale, into the corresponding area of dst.
func (f *Filter) Upscale(dst, src *Plane, area image.Rectangle) {
	width := area.Dx()
	height := area.Dy() + 2*UpscaleReach // with the rows above and below that the vertical pass reads
	phaseSize := width * height
	f.phases = atLeast(f.phases, Scale*phaseSize)
	f.rows = atLeast(f.rows, Scale*phaseSize)

	// The horizontal pass makes a picture for each phase, and then interleaves their columns.
	for phase, taps := range upscaleTaps {
		from := src.At(area.Min.X-UpscaleReach+phase/2, area.Min.Y-UpscaleReach)
		f.convolve(f.phases[phase*phaseSize:], width, from, src.Stride, 1, taps, width, height)
	}
	interleave(f.rows, f.phases, phaseSize)

	// The vertical pass writes each phase straight to every fourth row of dst.
	fullWidth := Scale * width
	for phase, taps := range upscaleTaps {
		to := dst.At(area.Min.X*Scale, area.Min.Y*Scale+phase)
		from := f.rows[phase/2*fullWidth:]
		f.convolve(to, Scale*dst.Stride, from, fullWidth, fullWidth, taps, fullWidth, area.Dy())
	}
}

// interleave fills dst with one byte from each of four pictures in turn. They lie end to end in phases.
func interleave(dst, phases []byte, phaseSize int) {
	phase0 := phases[:phaseSize]
	phase1 := phases[phaseSize:][:phaseSize]
	phase2 := phases[2*phaseSize:][:phaseSize]
	phase3 := phases[3*phaseSize:][:phaseSize]
	for i := range phaseSize {
		packed := uint32(phase0[i]) | uint32(phase1[i])<<8 | uint32(phase2[i])<<16 | uint32(phase3[i])<<24
		binary.LittleEndian.PutUint32(dst[Scale*i:], packed)
	}
}

// HalfPel holds a plane at its four half-pixel positions: as it is, sampled half a pixel to the right, half a pixel
// down, and both. Bit 0 of the index is thus the horizontal half, and bit 1 the vertical.
type HalfPel [4]*Plane

// HalfPelPlanes interpolates src at half-pixel positions. The new planes are valid until Reset, and must not be read
// within HalfPelReach of their edges, where they are blank.
func (f *Filter) HalfPelPlanes(src *Plane) HalfPel {
	const tapsBefore = 2 // the filter starts this many pixels before the one that it computes

	right := f.New(src.Rect)
	down := f.New(src.Rect)
	diagonal := f.New(src.Rect)

	inner := src.Rect.Inset(HalfPelReach)
	x, y := inner.Min.X, inner.Min.Y
	width, height := inner.Dx(), inner.Dy()
	stride := src.Stride

	// The horizontal pass covers every row, since the diagonal is filtered from its result.
	top := src.Rect.Min.Y
	f.convolve(right.At(x, top), stride, src.At(x-tapsBefore, top), stride, 1, halfPelTaps, width, src.Rect.Dy())
	f.convolve(down.At(x, y), stride, src.At(x, y-tapsBefore), stride, stride, halfPelTaps, width, height)
	f.convolve(diagonal.At(x, y), stride, right.At(x, y-tapsBefore), stride, stride, halfPelTaps, width, height)
	return HalfPel{src, right, down, diagonal}
}
