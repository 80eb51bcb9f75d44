package codec

// This file turns a base or tile file of either rendition into the H.264 pictures that ffmpeg is to decode.

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/media/compact"
	"github.com/panotile/panotile/shared/track"
)

// lengthPrefixSize is the bytes of the big-endian length that comes before each NAL unit.
const lengthPrefixSize = 4

// codedPicture is one picture of a file, ready for a decoder. A file's first picture is an IDR picture.
type codedPicture struct {
	frame       int    // its place in display order; compact.KeyFrame for a key
	isReference bool   // other pictures may be predicted from it
	sample      []byte // its one slice NAL unit, after a length prefix
}

// parseStandard returns the pictures of a standard rendition's file, if it has those that the manifest says and each
// is one slice.
func parseStandard(m *manifest.Manifest, segment int, data []byte) ([]codedPicture, error) {
	parsed, err := media.ParseSegment(data)
	if err != nil {
		return nil, err
	}

	wantFrames := m.FramesIn(segment)
	wantStart := x264.SegmentStartTime(m, segment)
	if len(parsed.Samples) != wantFrames || parsed.Start != wantStart {
		return nil, fmt.Errorf("it has %d pictures from time %d, where the manifest says %d from %d",
			len(parsed.Samples), parsed.Start, wantFrames, wantStart)
	}

	pictures := make([]codedPicture, len(parsed.Samples))
	for i, sample := range parsed.Samples {
		unitSize := len(sample.Data) - lengthPrefixSize
		if unitSize < 1 || int(binary.BigEndian.Uint32(sample.Data)) != unitSize {
			return nil, fmt.Errorf("picture %d is not one NAL unit", i)
		}
		if err := x264.CheckSlice(sample.Data[lengthPrefixSize:], i == 0); err != nil {
			return nil, fmt.Errorf("picture %d is %w", i, err)
		}
		pictures[i] = codedPicture{frame: i, isReference: true, sample: sample.Data}
	}
	return pictures, nil
}

// parseCompact returns the pictures of a compact rendition's file in decoding order, if it has as many as the manifest
// says. Those of a keyed file start with its key, which must be among keys.
func parseCompact(m *manifest.Manifest, file track.File, data []byte, keys [][]byte) ([]codedPicture, error) {
	parsed, err := compact.Parse(data)
	if err != nil {
		return nil, err
	}
	wantFrames := m.FramesIn(int(file.Segment))
	if len(parsed.Pictures) != wantFrames {
		return nil, fmt.Errorf("it has %d pictures, where the manifest says %d", len(parsed.Pictures), wantFrames)
	}

	pictures := parsed.Pictures
	if parsed.Keyed {
		keyIndex := slices.IndexFunc(keys, func(key []byte) bool { return compact.KeyID(key) == parsed.KeyID })
		if keyIndex < 0 {
			return nil, errors.New("its key is missing or damaged")
		}
		pictures, err = compact.Pictures(data, keys[keyIndex])
		if err != nil {
			return nil, err
		}
	}

	format := m.Tile
	if file.Kind == track.Base {
		format = m.Base
	}
	return addSliceHeaders(paramsOf(format), pictures)
}

// addSliceHeaders makes an H.264 stream of a compact file's pictures, for a decoder that has the given parameter sets.
func addSliceHeaders(params avc.Params, pictures []avc.Picture) ([]codedPicture, error) {
	sequencer, err := avc.NewSequencer(params, 1)
	if err != nil {
		return nil, err
	}
	if !sequencer.Params().Equal(params) {
		return nil, errors.New("the manifest's SPS is not one that panotile pack writes; pack the video again")
	}

	coded := make([]codedPicture, len(pictures))
	for i, picture := range pictures {
		const lane = 0
		sample, err := sequencer.Append(nil, lane, picture)
		if err != nil {
			return nil, err
		}
		coded[i] = codedPicture{frame: picture.Frame, isReference: picture.Role.IsReference(), sample: sample}
	}
	return coded, nil
}

// paramsOf returns the parameter sets of a video's tiles or of its base.
func paramsOf(format manifest.Picture) avc.Params {
	return avc.Params{SPS: format.SPS, PPS: format.PPS}
}
