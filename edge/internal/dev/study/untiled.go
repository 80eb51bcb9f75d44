// This file encodes a clip as one ordinary stream of the whole sphere, which is what tiles are compared with, and
// measures that stream's error in every direction.

package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/edge/internal/video/yuv"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
)

// errorGrid divides the sphere into the cells in which an untiled stream's error is measured. It is so fine that a
// tile of any grid in the study is made of whole cells, to within half a degree.
var errorGrid = sphere.Grid{Rows: 192, Cols: 48}

// rendition is the measurement of one untiled stream. It is saved as JSON in the work folder, for later runs.
type rendition struct {
	Bitrate float64     // in bit/s
	MSE     [][]float32 // of luma, by segment and then by cell of errorGrid
}

// encoder returns ffmpeg's options for segments of so many frames, at a quantiser.
type encoder func(segmentFrames, qp int) []string

// packerEncoder is the encoder of the packer's tiles, setting for setting.
func packerEncoder(segmentFrames, qp int) []string {
	return x264.OutputArgs(segmentFrames, qp)
}

// unrestrictedEncoder is the same x264 preset without the restrictions that let tiles share a decoder. It has B-frames,
// weighted prediction and macroblock-tree rate control, and is tuned for PSNR.
func unrestrictedEncoder(segmentFrames, qp int) []string {
	return []string{
		"-c:v", "libx264",
		"-preset", "veryfast",
		"-tune", "psnr",
		"-crf", strconv.Itoa(qp),
		"-x264-params", fmt.Sprintf("keyint=%d:scenecut=0", segmentFrames),
	}
}

// untiled encodes a clip as one fragmented MP4 file and measures it, unless an earlier run has saved the measurement.
func (s *study) untiled(ctx context.Context, c clip, enc encoder, segment time.Duration, qp int) (rendition, error) {
	original, err := s.source(ctx, c)
	if err != nil {
		return rendition{}, err
	}
	segmentFrames := int(segment * clipFPS / time.Second)
	options := enc(segmentFrames, qp)

	// The files are named by a hash of the options, so a change to an encoder makes new ones.
	optionsHash := xxhash.Sum64String(strings.Join(options, " "))
	stem := filepath.Join(s.work, fmt.Sprintf("%s-%x", c.name, optionsHash))
	encoded := stem + ".mp4"
	measurement := stem + ".json"
	if saved, err := readRendition(measurement); err == nil {
		return saved, nil
	}

	bitrate, err := encodeUntiled(ctx, original, encoded, options)
	if err != nil {
		return rendition{}, err
	}
	mse, err := measureError(ctx, c, original, encoded, segmentFrames)
	if err != nil {
		return rendition{}, err
	}

	r := rendition{Bitrate: bitrate, MSE: mse}
	if err := r.save(measurement); err != nil {
		return rendition{}, err
	}
	return r, nil
}

func readRendition(path string) (rendition, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return rendition{}, err
	}
	var r rendition
	err = json.Unmarshal(data, &r)
	return r, err
}

func (r rendition) save(path string) error {
	data, err := json.Marshal(r)
	if err != nil {
		return err
	}
	return os.WriteFile(path, data, 0o644)
}

// encodeUntiled makes the file encoded from the file original, unless it exists, and returns its rate in bit/s.
func encodeUntiled(ctx context.Context, original, encoded string, encoderOptions []string) (float64, error) {
	input := []string{"-color_range", "tv", "-colorspace", "bt709", "-i", original, "-threads", "1"}
	fragmented := []string{"-movflags", "frag_keyframe+empty_moov+default_base_moof+skip_trailer+negative_cts_offsets"}
	if err := ffmpegInto(ctx, encoded, slices.Concat(input, encoderOptions, fragmented)...); err != nil {
		return 0, err
	}

	info, err := os.Stat(encoded)
	if err != nil {
		return 0, err
	}
	bits := 8 * float64(info.Size())
	return bits / clipSeconds, nil
}

// measureError returns the mean squared error in luma between two files of a clip, by segment and cell of errorGrid.
func measureError(ctx context.Context, c clip, original, encoded string, segmentFrames int) ([][]float32, error) {
	originalDecoder, err := openDecoder(ctx, c, original)
	if err != nil {
		return nil, err
	}
	defer originalDecoder.Close()
	encodedDecoder, err := openDecoder(ctx, c, encoded)
	if err != nil {
		return nil, err
	}
	defer encodedDecoder.Close()

	// The two pictures are reused for every frame.
	originalPicture := make([]byte, yuv.PictureBytes(c.width, c.height))
	encodedPicture := make([]byte, yuv.PictureBytes(c.width, c.height))
	var mse [][]float32
	for frame := range clipFrames {
		originalErr := originalDecoder.Next(originalPicture)
		encodedErr := encodedDecoder.Next(encodedPicture)
		err := errors.Join(originalErr, encodedErr)
		if errors.Is(err, io.EOF) {
			return nil, fmt.Errorf("%s ends at frame %d", encoded, frame)
		}
		if err != nil {
			return nil, err
		}

		if frame%segmentFrames == 0 {
			mse = append(mse, make([]float32, errorGrid.Tiles()))
		}
		addFrameError(mse[frame/segmentFrames], c, originalPicture, encodedPicture, segmentFrames)
	}
	return mse, nil
}

// openDecoder starts to read a file of a clip, in the way that the packer reads its source.
func openDecoder(ctx context.Context, c clip, path string) (*source.Decoder, error) {
	video, err := source.Inspect(ctx, path, source.Hints{Projection: source.Equirect, Stereo: manifest.Mono})
	if err != nil {
		return nil, err
	}
	return video.Decode(ctx, c.width, c.height, "")
}

// addFrameError adds one frame's part to a segment's mean squared error in each cell. The pictures start with their
// luma planes, which it reads in runs of one cell's width.
func addFrameError(mseByCell []float32, c clip, original, encoded []byte, segmentFrames int) {
	cellWidth := c.width / errorGrid.Cols
	cellHeight := c.height / errorGrid.Rows
	samplesPerCell := float32(cellWidth * cellHeight * segmentFrames)

	for offset := 0; offset < c.width*c.height; offset += cellWidth {
		encodedRun := encoded[offset:][:cellWidth]
		squaredError := 0
		for i, sample := range original[offset:][:cellWidth] {
			difference := int(sample) - int(encodedRun[i])
			squaredError += difference * difference
		}

		x, y := offset%c.width, offset/c.width
		row, col := y/cellHeight, x/cellWidth
		mseByCell[row*errorGrid.Cols+col] += float32(squaredError) / samplesPerCell
	}
}

// onGrid returns the rendition's error by segment and by tile of a grid, which is how the packer records the error of
// its own tiles. A tile's error is the mean over the cells whose centres are in it.
func (r rendition) onGrid(grid sphere.Grid) [][]float32 {
	var mse [][]float32
	for _, byCell := range r.MSE {
		byTile := make([]float32, grid.Tiles())
		cellCounts := make([]float32, grid.Tiles())
		for cell, cellMSE := range byCell {
			tile := grid.TileAt(errorGrid.Centre(cell))
			cellCounts[tile]++
			byTile[tile] += (cellMSE - byTile[tile]) / cellCounts[tile] // a running mean
		}
		mse = append(mse, byTile)
	}
	return mse
}
