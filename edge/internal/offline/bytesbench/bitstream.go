package bytesbench

// This file turns the packed clip's picture files back into H.264 that ffmpeg decodes.

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/media/compact"
	"github.com/panotile/panotile/shared/track"
)

const (
	// startCode precedes each NAL unit in H.264's Annex B.
	startCode = "\x00\x00\x00\x01"
	// nalLengthBytes is the size of the length that precedes a NAL unit in an MP4 sample.
	nalLengthBytes = 4
)

// bitstream is some files of the base, or some files of tiles, as one Annex B stream.
type bitstream struct {
	data     []byte
	pictures []codedPicture // in the order in which a decoder gives them out
}

// codedPicture says what one picture of a bitstream shows.
type codedPicture struct {
	file  track.File
	frame int // within the file's segment, or compact.KeyFrame
}

// readBitstream joins files whose pictures all have the given layout. Each keyed file is preceded by its key.
func (c *clip) readBitstream(layout manifest.Picture, files []track.File) (*bitstream, error) {
	params := avc.Params{SPS: layout.SPS, PPS: layout.PPS}
	stream := &bitstream{}
	appendFile := func(file track.File) error { return c.appendStandardFile(stream, file) }

	if c.manifest.IsCompact() {
		sequencer, err := avc.NewSequencer(params, 1)
		if err != nil {
			return nil, err
		}
		params = sequencer.Params()
		appendFile = func(file track.File) error { return c.appendCompactFile(stream, sequencer, file) }
	}

	stream.appendUnit(params.SPS)
	stream.appendUnit(params.PPS)
	for _, file := range files {
		if err := appendFile(file); err != nil {
			return nil, fmt.Errorf("%s: %w", file, err)
		}
	}
	return stream, nil
}

func (c *clip) appendStandardFile(stream *bitstream, file track.File) error {
	data, err := c.readFile(file)
	if err != nil {
		return err
	}
	segment, err := media.ParseSegment(data)
	if err != nil {
		return err
	}
	for frame, sample := range segment.Samples {
		if err := stream.appendPicture(codedPicture{file: file, frame: frame}, sample.Data); err != nil {
			return err
		}
	}
	return nil
}

func (c *clip) appendCompactFile(stream *bitstream, sequencer *avc.Sequencer, file track.File) error {
	data, err := c.readFile(file)
	if err != nil {
		return err
	}
	key, err := c.readKey(file)
	if err != nil {
		return err
	}
	pictures, err := compact.Pictures(data, key)
	if err != nil {
		return err
	}

	for _, picture := range pictures {
		sample, err := sequencer.Append(nil, 0, picture)
		if err != nil {
			return err
		}
		if err := stream.appendPicture(codedPicture{file: file, frame: picture.Frame}, sample); err != nil {
			return err
		}
	}
	return nil
}

// readKey returns the key that a file is predicted from, or nil if the file is self-contained.
func (c *clip) readKey(file track.File) ([]byte, error) {
	key, keyed := c.pages[c.manifest.PageListing(file)].KeyOf(file)
	if !keyed {
		return nil, nil
	}
	return c.readFile(key)
}

func (c *clip) readFile(file track.File) ([]byte, error) {
	return os.ReadFile(filepath.Join(c.folder, c.manifest.Path(file)))
}

// appendPicture appends a picture that is given as an MP4 sample: NAL units that each follow their length.
func (s *bitstream) appendPicture(picture codedPicture, sample []byte) error {
	for len(sample) >= nalLengthBytes {
		end := nalLengthBytes + int(binary.BigEndian.Uint32(sample))
		if end > len(sample) {
			return errors.New("a picture is cut short")
		}
		s.appendUnit(sample[nalLengthBytes:end])
		sample = sample[end:]
	}
	s.pictures = append(s.pictures, picture)
	return nil
}

func (s *bitstream) appendUnit(unit []byte) {
	s.data = append(s.data, startCode...)
	s.data = append(s.data, unit...)
}
