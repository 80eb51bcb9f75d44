// Package media reads the fragmented MP4 files of a packed video.
//
// The player parses every tile between two frames, so this is a small box
// reader that neither copies nor reflects. Package mux writes the files; it is
// apart to keep its MP4 library out of the player's download.
//
// A file is a moof box, which describes the samples, and an mdat box, which holds
// their bytes. Section numbers are those of ISO/IEC 14496-12.
package media

import (
	"errors"
	"fmt"
)

// MaxSamples limits the samples in one segment.
const MaxSamples = 1 << 16

// Segment is the content of one media file.
type Segment struct {
	// Start is the decode time of the first sample in the track's timescale: the
	// frame rate's numerator for video, and the sample rate for audio.
	Start   uint64
	Samples []Sample
}

// Sample is one AAC frame, or one picture as H.264 slices that each follow a
// 4-byte length. Only a segment's first picture is an IDR picture.
type Sample struct {
	Data     []byte
	Duration uint32 // in the track's timescale
}

// Flags of the tfhd box (8.8.7), each of which says that an optional field is present.
const (
	tfhdBaseDataOffset         = 0x01
	tfhdSampleDescriptionIndex = 0x02
	tfhdDefaultSampleDuration  = 0x08
	tfhdDefaultSampleSize      = 0x10
)

// Flags of the trun box (8.8.8), each of which says that an optional field is present.
const (
	trunDataOffset                  = 0x001
	trunFirstSampleFlags            = 0x004
	trunSampleDuration              = 0x100
	trunSampleSize                  = 0x200
	trunSampleFlags                 = 0x400
	trunSampleCompositionTimeOffset = 0x800
)

// ParseSegment reads a file that holds one fragment of one track. Each sample's
// Data is a part of data, not a copy.
func ParseSegment(data []byte) (Segment, error) {
	segment, err := parseSegment(data)
	if err != nil {
		return Segment{}, fmt.Errorf("media segment: %w", err)
	}
	return segment, nil
}

func parseSegment(data []byte) (Segment, error) {
	boxes, err := findFragmentBoxes(data)
	if err != nil {
		return Segment{}, err
	}
	tfdt := fieldReader{rest: boxes.tfdt.body}
	tfhd := fieldReader{rest: boxes.tfhd.body}
	trun := fieldReader{rest: boxes.trun.body}

	start := readDecodeTime(&tfdt)
	defaults, err := readSampleDefaults(&tfhd)
	if err != nil {
		return Segment{}, err
	}
	samples, err := readSamples(&trun, defaults, boxes.moof, boxes.mdat)
	if err != nil {
		return Segment{}, err
	}

	if tfhd.truncated || tfdt.truncated || trun.truncated {
		return Segment{}, errors.New("a box in its traf box is cut short")
	}
	return Segment{Start: start, Samples: samples}, nil
}

// fragmentBoxes are the boxes of a fragment that ParseSegment needs.
type fragmentBoxes struct {
	moof box // movie fragment
	mdat box // media data
	tfhd box // track fragment header, in moof's traf box
	tfdt box // track fragment decode time, likewise
	trun box // track run, likewise
}

// findFragmentBoxes finds the boxes of a file, each of which must be there exactly once.
func findFragmentBoxes(data []byte) (fragmentBoxes, error) {
	moof, err := findOnlyBox(data, "moof")
	if err != nil {
		return fragmentBoxes{}, err
	}
	mdat, err := findOnlyBox(data, "mdat")
	if err != nil {
		return fragmentBoxes{}, err
	}
	traf, err := findOnlyBox(moof.body, "traf")
	if err != nil {
		return fragmentBoxes{}, err
	}

	tfhd, err := findOnlyBox(traf.body, "tfhd")
	if err != nil {
		return fragmentBoxes{}, err
	}
	tfdt, err := findOnlyBox(traf.body, "tfdt")
	if err != nil {
		return fragmentBoxes{}, err
	}
	trun, err := findOnlyBox(traf.body, "trun")
	if err != nil {
		return fragmentBoxes{}, err
	}
	return fragmentBoxes{moof: moof, mdat: mdat, tfhd: tfhd, tfdt: tfdt, trun: trun}, nil
}

// readDecodeTime reads baseMediaDecodeTime from a tfdt box (8.8.12). It has 64 bits in version 1, and otherwise 32.
func readDecodeTime(tfdt *fieldReader) uint64 {
	version := tfdt.next() >> 24 // the lower 24 bits are flags

	var high uint32
	if version == 1 {
		high = tfdt.next()
	}
	low := tfdt.next()
	return uint64(high)<<32 | uint64(low)
}

// sampleDefaults are the values for samples to which the trun box gives none of their own.
type sampleDefaults struct {
	duration uint32
	size     uint32
}

// readSampleDefaults reads a tfhd box (8.8.7).
func readSampleDefaults(tfhd *fieldReader) (sampleDefaults, error) {
	flags := tfhd.next()
	tfhd.next() // track_ID
	if flags&tfhdBaseDataOffset != 0 {
		return sampleDefaults{}, errors.New("its data offset is not relative to the moof box")
	}

	tfhd.optional(flags&tfhdSampleDescriptionIndex, 0)
	duration := tfhd.optional(flags&tfhdDefaultSampleDuration, 0)
	size := tfhd.optional(flags&tfhdDefaultSampleSize, 0)
	return sampleDefaults{duration: duration, size: size}, nil
}

// readSamples reads a trun box (8.8.8), and cuts the samples that it lists out of the mdat box.
func readSamples(trun *fieldReader, defaults sampleDefaults, moof, mdat box) ([]Sample, error) {
	flags := trun.next()
	count := trun.next()
	dataOffset := trun.optional(flags&trunDataOffset, 0)
	trun.optional(flags&trunFirstSampleFlags, 0)
	if count == 0 || count > MaxSamples {
		return nil, fmt.Errorf("it has %d samples, outside 1 to %d", count, MaxSamples)
	}

	// dataOffset counts from the start of the moof box, and start from that of the mdat box's body.
	mdatBodyOffset := int64(mdat.offset + boxHeaderBytes)
	start := int64(moof.offset) + int64(dataOffset) - mdatBodyOffset

	samples := make([]Sample, count)
	for i := range samples {
		duration := trun.optional(flags&trunSampleDuration, defaults.duration)
		size := trun.optional(flags&trunSampleSize, defaults.size)
		trun.optional(flags&trunSampleFlags, 0)
		trun.optional(flags&trunSampleCompositionTimeOffset, 0)

		end := start + int64(size)
		if start < 0 || end > int64(len(mdat.body)) {
			return nil, fmt.Errorf("sample %d lies outside the mdat box", i)
		}
		samples[i] = Sample{Data: mdat.body[start:end:end], Duration: duration}
		start = end
	}
	return samples, nil
}
