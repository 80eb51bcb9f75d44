package bytesbench

// This file decodes the packed files that viewers saw, and measures them against the source. It takes none of the
// index's figures on trust.

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/panotile/panotile/edge/internal/offline/bytesbench/luma"
	"github.com/panotile/panotile/edge/internal/video/ffmpeg"
	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media/compact"
	"github.com/panotile/panotile/shared/track"
)

// patchMeter measures some patches of the packed clip, a segment at a time.
type patchMeter struct {
	clip      *clip
	originals [][]byte            // the source's frames of the present segment
	measured  map[patch]*fidelity // has an entry for each patch to be measured, and for no other
}

// decodeViews returns the fidelity of every patch in some views of the packed clip. Each file is decoded once,
// however many viewers saw it.
func decodeViews(ctx context.Context, c *clip, views []view) (func(patch) fidelity, error) {
	meter := patchMeter{clip: c, measured: map[patch]*fidelity{}}
	for _, v := range views {
		for _, a := range v.areas {
			meter.measured[a.patch] = &fidelity{}
		}
	}
	for range c.manifest.SegmentFrames {
		meter.originals = append(meter.originals, c.newFrame())
	}

	source, err := c.decode(ctx)
	if err != nil {
		return nil, err
	}
	defer source.Close()

	for segment := range c.segments() {
		for _, frame := range meter.originals {
			if err := source.Next(frame); err != nil {
				return nil, err
			}
		}
		if err := meter.measureTiles(ctx, segment); err != nil {
			return nil, fmt.Errorf("cannot decode the tiles of segment %d: %w", segment, err)
		}
		if err := meter.measureBase(ctx, segment); err != nil {
			return nil, fmt.Errorf("cannot decode the base of segment %d: %w", segment, err)
		}
	}
	return func(p patch) fidelity { return *meter.measured[p] }, nil
}

// measureTiles measures the patches of a segment that come from tiles' files.
func (pm *patchMeter) measureTiles(ctx context.Context, segment int) error {
	m := pm.clip.manifest
	var files []track.File
	for p := range pm.measured {
		if p.segment == segment && p.quality != wholeSphere {
			files = append(files, track.File{Segment: uint32(segment), Tile: uint16(p.tile), Quality: uint8(p.quality)})
		}
	}

	return pm.clip.decodeFiles(ctx, m.Tile, files, func(shown codedPicture, picture []byte) {
		tile := int(shown.file.Tile)
		measured := pm.measured[patch{segment: segment, tile: tile, quality: int(shown.file.Quality)}]
		for eye := range m.Eyes() {
			original := luma.InFrame(m, pm.originals[shown.frame], tile, eye)
			measured.add(original, luma.InTile(m, picture, eye), pm.clip.patchPictures())
		}
	})
}

// measureBase measures the patches of a segment in which the base shows.
func (pm *patchMeter) measureBase(ctx context.Context, segment int) error {
	m := pm.clip.manifest
	files := []track.File{{Kind: track.Base, Segment: uint32(segment)}}

	return pm.clip.decodeFiles(ctx, m.Base, files, func(shown codedPicture, picture []byte) {
		for tile := range m.Grid.Tiles() {
			measured, wanted := pm.measured[patch{segment: segment, tile: tile, quality: wholeSphere}]
			if !wanted {
				continue
			}
			for eye := range m.Eyes() {
				original := luma.InFrame(m, pm.originals[shown.frame], tile, eye)
				measured.add(original, luma.InBase(m, picture, tile, eye), pm.clip.patchPictures())
			}
		}
	})
}

// decodeFiles decodes files whose pictures all have the given layout, in one ffmpeg. It calls use with each picture
// but the keys, in a buffer that the next picture overwrites.
func (c *clip) decodeFiles(
	ctx context.Context, layout manifest.Picture, files []track.File, use func(shown codedPicture, picture []byte),
) error {
	if len(files) == 0 {
		return nil
	}
	stream, err := c.readBitstream(layout, files)
	if err != nil {
		return err
	}
	input := []string{"-threads", "1", "-r", c.rateArg(), "-f", "h264", "-i", "pipe:0"}
	decoder, err := ffmpeg.Start(ctx, nil, slices.Concat(input, c.rawOutputArgs())...)
	if err != nil {
		return err
	}
	defer decoder.Close()

	write := func() error {
		_, err := decoder.Write(stream.data)
		return err
	}
	read := func() error {
		picture := make([]byte, yuv.PictureBytes(layout.CodedWidth, layout.CodedHeight))
		for _, shown := range stream.pictures {
			if _, err := io.ReadFull(decoder, picture); err != nil {
				return fmt.Errorf("%s: %w", shown.file, err)
			}
			if shown.frame != compact.KeyFrame {
				use(shown, picture)
			}
		}
		return nil
	}
	return decoder.Exchange(write, read)
}
