// This file cuts an encoder's continuous output into media files.

package pack

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/track"
)

// fileEncoder is an x264 encoder whose pictures go into media files.
//
// For every segment it is fed the same list of files in the same order, and exactly SegmentFrames pictures for each.
// That keeps x264's IDR pictures at the starts of the files, and lets a picture's number alone say where it belongs.
// A short last segment is fed with padding, which is dropped here.
type fileEncoder struct {
	*x264.Encoder
	index   *index
	files   []track.File    // the files of any one segment, with Segment and Quality left zero
	outputs []qualityOutput // by quality
}

// qualityOutput is a fileEncoder's progress at one quality.
type qualityOutput struct {
	// These belong to the goroutine that runs writeFiles.
	encoded int            // pictures read from the encoder, padding included
	samples []media.Sample // the current file's pictures so far; the slice is reused for the next file

	// These belong to the encoder's log goroutine, which calls recordMSE.
	measured int     // pictures whose error x264 has logged, padding included
	mseSum   float64 // of the current file's pictures so far
}

// picturePosition says where one of an encoder's pictures belongs.
type picturePosition struct {
	file    track.File
	frame   int            // within the file, from 0
	segment *segmentRecord // nil if the encoder has returned more segments than it was fed
}

// startEncoder starts an encoder for some files of each segment. It completes config from the manifest.
func (j *job) startEncoder(ctx context.Context, config x264.Config, files []track.File) (*fileEncoder, error) {
	e := &fileEncoder{index: j.index, files: files, outputs: make([]qualityOutput, len(config.Ladder))}
	config.Rate = j.manifest.Rate
	config.GOPLength = j.manifest.SegmentFrames
	// x264 measures its error against what it encodes. For downscaled pictures, that is not the source.
	if config.Downscale == 0 {
		config.OnMSE = e.recordMSE
	}

	var err error
	e.Encoder, err = x264.Start(ctx, config)
	return e, err
}

// locate returns the position of a picture, given how many came before it at its quality.
func (e *fileEncoder) locate(quality, picture int) picturePosition {
	segmentFrames := e.index.manifest.SegmentFrames
	filesBefore := picture / segmentFrames

	file := e.files[filesBefore%len(e.files)]
	file.Segment = uint32(e.index.firstSegment + filesBefore/len(e.files))
	file.Quality = uint8(quality)
	return picturePosition{file: file, frame: picture % segmentFrames, segment: e.index.segment(file.Segment)}
}

// recordMSE takes the mean squared error of a quality's next picture. After a file's last picture, it puts the
// file's mean in the index.
func (e *fileEncoder) recordMSE(quality int, mse float64) {
	output := &e.outputs[quality]
	pos := e.locate(quality, output.measured)
	output.measured++

	if pos.frame == 0 {
		output.mseSum = 0
	}
	output.mseSum += mse

	if pos.segment != nil && pos.frame == pos.segment.frames-1 {
		pos.segment.entry(pos.file).MSE = float32(output.mseSum / float64(pos.segment.frames))
		e.index.taskDone(pos.file.Segment)
	}
}

// writeFiles writes the encoder's output as media files, until that output ends. If onSlice is not nil, it is called
// with the slice NAL unit of each picture that goes into a file.
func (e *fileEncoder) writeFiles(onSlice func(slice []byte) error) error {
	for {
		quality, slice, err := e.Next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}

		output := &e.outputs[quality]
		pos := e.locate(quality, output.encoded)
		output.encoded++
		if pos.segment == nil || pos.frame >= pos.segment.frames {
			continue // padding
		}

		if onSlice != nil {
			if err := onSlice(slice); err != nil {
				return err
			}
		}
		if err := e.addPicture(output, pos, slice); err != nil {
			return err
		}
	}
}

// addPicture adds a picture to its file, and writes the file if that completes it.
func (e *fileEncoder) addPicture(output *qualityOutput, pos picturePosition, slice []byte) error {
	m := e.index.manifest
	output.samples = append(output.samples[:pos.frame], x264.Sample(m, slice))
	if len(output.samples) < pos.segment.frames {
		return nil
	}

	data, err := x264.File(m, int(pos.file.Segment), output.samples)
	if err != nil {
		return err
	}
	if err := e.index.writeFile(pos.file, data); err != nil {
		return err
	}
	e.index.taskDone(pos.file.Segment)
	return nil
}

// finish checks that the encoder returned every picture, and that its parameter sets are those of every other quality
// and encoder of its kind. The first to finish puts them in the manifest. Call it after writeFiles, once the manifest
// has the video's length.
func (e *fileEncoder) finish() error {
	m := e.index.manifest
	isTile := e.files[0].Kind == track.Tile
	picture := &m.Base
	if isTile {
		picture = &m.Tile
	}
	fed := (m.Segments() - e.index.firstSegment) * len(e.files) * m.SegmentFrames

	for quality, output := range e.outputs {
		stream := e.Qualities[quality]
		if picture.SPS == nil {
			picture.SPS, picture.PPS = stream.SPS, stream.PPS
		}
		switch {
		case output.encoded != fed:
			return fmt.Errorf("libx264 returned %d pictures for %d; try another build of ffmpeg", output.encoded, fed)
		case isTile && output.measured != fed:
			return fmt.Errorf("libx264 logged the PSNR of %d pictures out of %d; try another build of ffmpeg",
				output.measured, fed)
		case !bytes.Equal(picture.SPS, stream.SPS) || !bytes.Equal(picture.PPS, stream.PPS):
			return errors.New("libx264 gave the qualities different parameter sets, " +
				"so they could not share a decoder; try another build of ffmpeg")
		}
	}
	return nil
}
