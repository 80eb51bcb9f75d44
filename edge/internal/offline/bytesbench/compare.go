package bytesbench

// This file measures a rival's stream against the source, and keeps the result beside the stream.

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/panotile/panotile/edge/internal/offline/bytesbench/luma"
	"github.com/panotile/panotile/edge/internal/support/atomicfile"
	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
	"github.com/panotile/panotile/shared/manifest"
)

// comparisonVersion is part of a stored comparison's name. It rises when the same stream would get other figures.
const comparisonVersion = 1

// comparison is the fidelity of a whole-sphere stream in each tile's area, by segment and then by tile.
type comparison [][]fidelity

func (c comparison) of(p patch) fidelity { return c[p.segment][p.tile] }

// fits reports whether the comparison has a figure for every patch of a clip.
func (c comparison) fits(clip *clip) bool {
	wrongSize := func(byTile []fidelity) bool { return len(byTile) != clip.manifest.Grid.Tiles() }
	return len(c) == clip.segments() && !slices.ContainsFunc(c, wrongSize)
}

// compareOnce is compare, unless an earlier run has stored its result for a stream with this hash, cut into the same
// tiles and segments. A stored result that is damaged is measured again.
func compareOnce(ctx context.Context, c *clip, stream string, hash manifest.Hash) (comparison, error) {
	identity := hashOf(comparisonVersion, hash, c.manifest.Grid, c.manifest.SegmentFrames)
	path := fmt.Sprintf("%s.%s.json", stream, identity)
	if stored, err := readComparison(path); err == nil && stored.fits(c) {
		return stored, nil
	}

	measured, err := compare(ctx, c, stream)
	if err != nil {
		return nil, err
	}
	data, err := json.Marshal(measured)
	if err != nil {
		return nil, err
	}
	return measured, atomicfile.Write(path, data)
}

func readComparison(path string) (comparison, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var stored comparison
	err = json.Unmarshal(data, &stored)
	return stored, err
}

// compare decodes a whole-sphere stream beside the clip's source, and measures the one against the other.
func compare(ctx context.Context, c *clip, stream string) (comparison, error) {
	originals, err := c.decode(ctx)
	if err != nil {
		return nil, err
	}
	defer originals.Close()

	decoder, err := ffmpeg.Start(ctx, nil, slices.Concat(ffmpeg.InputArgs(stream), c.rawOutputArgs())...)
	if err != nil {
		return nil, err
	}
	defer decoder.Close()

	var measured comparison
	original, decoded := c.newFrame(), c.newFrame()
	for frame := range c.frames {
		if err := originals.Next(original); err != nil {
			return nil, err
		}
		if _, err := io.ReadFull(decoder, decoded); err != nil {
			return nil, fmt.Errorf("frame %d: %w", frame, err)
		}
		if frame%c.manifest.SegmentFrames == 0 {
			measured = append(measured, make([]fidelity, c.manifest.Grid.Tiles()))
		}
		c.compareFrame(measured[len(measured)-1], original, decoded)
	}
	return measured, nil
}

// compareFrame adds one frame, with all its eyes, to the fidelity of each tile's area over a segment.
func (c *clip) compareFrame(byTile []fidelity, original, decoded []byte) {
	m := c.manifest
	for tile := range byTile {
		for eye := range m.Eyes() {
			originalArea := luma.InFrame(m, original, tile, eye)
			decodedArea := luma.InFrame(m, decoded, tile, eye)
			byTile[tile].add(originalArea, decodedArea, c.patchPictures())
		}
	}
}
