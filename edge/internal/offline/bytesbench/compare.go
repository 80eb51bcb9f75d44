package bytesbench

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
)

// tileErrors is the mean squared luma error of each tile's area, by segment and then
// by tile. A packed video's index gives the same of its own files.
type tileErrors [][]float64

// compare decodes a whole-sphere stream beside the clip's source, and returns its errors.
func compare(ctx context.Context, c *clip, stream string) (tileErrors, error) {
	originals, err := c.decode(ctx)
	if err != nil {
		return nil, err
	}
	defer originals.Close()

	// The pictures are timed afresh, so that ffmpeg neither drops nor repeats one.
	rate := c.manifest.Rate
	output := []string{
		"-vf", fmt.Sprintf("settb=%d/%d,setpts=N", rate.Den, rate.Num), "-r", fmt.Sprintf("%d/%d", rate.Num, rate.Den),
		"-f", "rawvideo", "pipe:1",
	}
	decoder, err := ffmpeg.Start(ctx, nil, slices.Concat(ffmpeg.InputArgs(stream), output)...)
	if err != nil {
		return nil, err
	}
	defer decoder.Close()

	var errors tileErrors
	original, decoded := c.newFrame(), c.newFrame()
	for frame := range c.frames {
		if err := originals.Next(original); err != nil {
			return nil, err
		}
		if _, err := io.ReadFull(decoder, decoded); err != nil {
			return nil, fmt.Errorf("frame %d: %w", frame, err)
		}
		if frame%c.manifest.SegmentFrames == 0 {
			errors = append(errors, make([]float64, c.manifest.Grid.Tiles()))
		}
		c.addErrors(errors[len(errors)-1], original, decoded)
	}
	return errors, nil
}

// addErrors adds one frame's part to the mean error of each tile over a segment, in both eyes.
func (c *clip) addErrors(byTile []float64, original, decoded []byte) {
	m := c.manifest
	samples := float64(m.Tile.Width * m.Tile.Height * m.Eyes() * m.SegmentFrames)
	for y := range c.frameRows() {
		gridRow := y % c.height / m.Tile.Height
		for gridColumn := range m.Grid.Cols {
			start := y*c.width + gridColumn*m.Tile.Width
			end := start + m.Tile.Width
			sum := squaredError(original[start:end], decoded[start:end])
			byTile[gridRow*m.Grid.Cols+gridColumn] += float64(sum) / samples
		}
	}
}

// squaredError returns the sum of the squared differences between two rows of one length.
func squaredError(a, b []byte) int {
	b = b[:len(a)] // spares the loop its bounds check
	sum := 0
	for x := range a {
		difference := int(a[x]) - int(b[x])
		sum += difference * difference
	}
	return sum
}
