package present

// This file turns the pictures of one or more streams into the H.264 bitstream that one decoder is given.

import (
	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/track"
)

const (
	// maxSharedLanes is how many lanes a shared decoder asks for. It is the most reference frames that H.264 allows,
	// so the decoder gets as many lanes as can be had.
	maxSharedLanes = 16
	// minSharedLanes is the fewest lanes with which a decoder is shared: one for a tile to own, and one for bursts.
	minSharedLanes = 2
)

// bitstream writes the input of one decoder. Each stream that is under way in the decoder uses one lane.
type bitstream interface {
	// Params returns the parameter sets to configure the decoder with.
	Params() avc.Params
	// Lanes returns how many streams can be under way at once.
	Lanes() int
	// IsKeyFrame reports whether a picture would be an IDR picture for the decoder, if it were appended next.
	IsKeyFrame(picture avc.Picture) bool
	// Append appends to dst a lane's next picture, in the form that the decoder takes.
	Append(dst []byte, lane int, picture avc.Picture) ([]byte, error)
}

// newBitstream returns the bitstream for a new decoder of the base or of tiles. It returns an error if the video's
// encoding does not allow such a decoder.
func (pr *Presenter) newBitstream(kind track.Kind, shared bool) (bitstream, error) {
	layout := &pr.manifest.Tile
	if kind == track.Base {
		layout = &pr.manifest.Base
	}
	params := avc.Params{SPS: layout.SPS, PPS: layout.PPS}

	switch {
	case pr.manifest.IsCompact() && shared:
		sequencer, err := avc.NewSequencer(params, maxSharedLanes)
		return sequencedBitstream{sequencer}, err
	case pr.manifest.IsCompact():
		sequencer, err := avc.NewSequencer(params, 1)
		return sequencedBitstream{sequencer}, err
	case shared:
		interleaver, err := avc.NewInterleaver(params)
		return interleavedBitstream{interleaver}, err
	default:
		return plainBitstream{params}, nil
	}
}

// sequencedBitstream is for every decoder of a compact rendition, whose pictures are stored without slice headers.
type sequencedBitstream struct{ *avc.Sequencer }

// IsKeyFrame is true only for the very first picture, since the decoder sees one long stream.
func (b sequencedBitstream) IsKeyFrame(avc.Picture) bool { return !b.Started() }

// interleavedBitstream is for a decoder that the tiles of a standard rendition share.
type interleavedBitstream struct{ *avc.Interleaver }

// IsKeyFrame is true only for the very first picture, since the decoder sees one long stream.
func (b interleavedBitstream) IsKeyFrame(avc.Picture) bool { return !b.Started() }

func (b interleavedBitstream) Append(dst []byte, lane int, picture avc.Picture) ([]byte, error) {
	return b.Interleaver.Append(dst, lane, picture.Data)
}

// plainBitstream is for a decoder that has one stream of a standard rendition, and takes its pictures as they are.
type plainBitstream struct{ params avc.Params }

func (b plainBitstream) Params() avc.Params { return b.params }

func (plainBitstream) Lanes() int { return 1 }

func (plainBitstream) IsKeyFrame(picture avc.Picture) bool { return picture.Role == avc.Intra }

func (plainBitstream) Append(dst []byte, _ int, picture avc.Picture) ([]byte, error) {
	return append(dst, picture.Data...), nil
}
