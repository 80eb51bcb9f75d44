package pack

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

const (
	// baseQP is coarse: every viewer pays for the whole base all the time and sees
	// little of it, and most of its error comes from its size, whatever the quantiser.
	// At 34, flat colours were up to 9 levels off.
	baseQP = 30
	// rowStep is odd, so that the measured rows fall on every phase of the base's pixels and blocks.
	rowStep = 7
)

// startBase starts the base's encoder, and a decoder behind it that measures
// what a viewer would see.
func (j *job) startBase(ctx context.Context, group *errgroup.Group) (*stream, error) {
	decoder, err := ffmpeg.Start(ctx, nil, "-threads", "1", "-probesize", "32", "-r", "25", "-f", "h264", "-i", "pipe:0",
		// With one rate forced throughout, whatever the stream declares, no picture is dropped or repeated.
		"-vf", "settb=1/25,setpts=N", "-r", "25", "-f", "rawvideo", "pipe:1")
	if err != nil {
		return nil, err
	}
	config := x264.Config{Width: j.m.Base.CodedWidth, Height: j.m.Base.CodedHeight, Shrink: baseShrink, Ladder: []int{baseQP}}
	s, err := j.startStream(ctx, config, []track.File{{Kind: track.Base}})
	if err != nil {
		decoder.Close()
		return nil, err
	}
	group.Go(func() error {
		start := []byte{0, 0, 0, 1}
		err := s.collect(func(slice []byte) (err error) {
			if sets := s.Qualities[0]; s.outputs[0].coded == 1 {
				slice = slices.Concat(sets.SPS, start, sets.PPS, start, slice)
			}
			_, err = decoder.Write(slices.Concat(start, slice))
			return err
		})
		if err == nil {
			decoder.EndInput() // otherwise its complaint about the input could hide the cause
		}
		return err
	})
	group.Go(func() error {
		defer decoder.Close()
		return j.measureBase(decoder)
	})
	return s, nil
}

// measuredRows yields the eye and number of the rows of a frame that the base is
// measured on. They move from frame to frame, and every tile has some in each.
func measuredRows(m *manifest.Manifest, frame int) iter.Seq2[int, int] {
	step := rowStep
	if m.Tile.Height < 2*rowStep {
		step = 1
	}
	return func(yield func(eye, y int) bool) {
		for eye := range m.Eyes() {
			for y := frame * 3 % step; y < m.Tile.Height*m.Grid.Rows; y += step {
				if !yield(eye, y) {
					return
				}
			}
		}
	}
}

// sampleRows copies the measured rows, so that the frames need not wait for the base's decoder.
func sampleRows(m *manifest.Manifest, frames []yuv.Frame) []byte {
	var rows [][]byte
	for i, f := range frames {
		for eye, y := range measuredRows(m, i) {
			rows = append(rows, f.Luma(eye, y))
		}
	}
	return slices.Concat(rows...)
}

// measureBase compares the decoded base with the source, segment by segment.
func (j *job) measureBase(decoded io.Reader) error {
	m := j.m
	pix, width := make([]byte, yuv.Bytes(m.Base.CodedWidth, m.Base.CodedHeight)), blankFrame(m).Width
	large := make([]int32, width)
	for segment := uint32(j.index.first); ; segment++ {
		// A picture shows that its segment has been added.
		_, err := io.ReadFull(decoded, pix)
		r := j.index.segment(segment)
		if r == nil && errors.Is(err, io.EOF) {
			return nil
		} else if r == nil {
			return cmp.Or(err, errors.New("the base decodes to more pictures than were encoded"))
		}
		sums, rows := make([]int64, m.Grid.Tiles()), make([]int64, m.Grid.Rows)
		for frame := range r.frames {
			if frame > 0 {
				_, err = io.ReadFull(decoded, pix)
			}
			if err != nil {
				return fmt.Errorf("decoding the base to measure it: %w", err)
			}
			for eye, y := range measuredRows(m, frame) {
				enlargeRow(large, pix[eye*m.Base.CodedHeight/m.Eyes()*m.Base.CodedWidth:], m.Base.CodedWidth, y)
				row := y / m.Tile.Height
				for col := range m.Grid.Cols {
					sums[row*m.Grid.Cols+col] += squaredError(large[col*m.Tile.Width:], r.reference[col*m.Tile.Width:][:m.Tile.Width])
				}
				r.reference = r.reference[width:]
				rows[row]++
			}
		}
		r.reference, r.baseMSE = nil, make([]float32, len(sums))
		for tile, sum := range sums {
			r.baseMSE[tile] = float32(float64(sum) / (weightSum * weightSum) / float64(rows[tile/m.Grid.Cols]*int64(m.Tile.Width)))
			r.base.MSE += r.baseMSE[tile] / float32(len(sums))
		}
		j.index.settle(segment)
	}
}

// Bilinear weights are whole numbers in steps: the centre of full-size pixel n
// lies (2n+1)/steps of a base pixel from the picture's edge.
const (
	steps     = 2 * baseShrink
	weightSum = steps * steps
)

// enlargeRow fills dst with full-size row y of a base cell, times weightSum.
func enlargeRow(dst []int32, cell []byte, stride, y int) {
	const origin = guard*steps + 1 - baseShrink
	down := int32((origin + 2*y) % steps)
	above := cell[(origin+2*y)/steps*stride:]
	below := above[stride:]
	for x := range dst {
		at := uint(origin + 2*x)
		i, across := at/steps, int32(at%steps)
		left := int32(above[i])*(steps-down) + int32(below[i])*down
		right := int32(above[i+1])*(steps-down) + int32(below[i+1])*down
		dst[x] = left*(steps-across) + right*across
	}
}

func squaredError(large []int32, source []byte) (sum int64) {
	for x, want := range source {
		d := int64(large[x] - int32(want)*weightSum)
		sum += d * d
	}
	return sum
}
