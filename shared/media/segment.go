// Package media reads the fragmented MP4 files of a packed video.
//
// The player parses every tile between two frames, so this is a small box
// reader that neither copies nor reflects. Package mux writes the files; it is
// apart to keep its MP4 library out of the player's download.
package media

import (
	"encoding/binary"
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
	Duration uint32
}

// Optional fields of the tfhd and trun boxes (ISO/IEC 14496-12, 8.8.7 and 8.8.8).
const (
	tfhdBaseOffset  = 0x01
	tfhdDescription = 0x02
	tfhdDuration    = 0x08
	tfhdSize        = 0x10

	trunOffset     = 0x001
	trunFirstFlags = 0x004
	trunDuration   = 0x100
	trunSize       = 0x200
	trunFlags      = 0x400
	trunTimeOffset = 0x800
)

// ParseSegment reads a file that holds one fragment of one track. The samples'
// Data alias data.
func ParseSegment(data []byte) (Segment, error) {
	seg, err := parseSegment(data)
	if err != nil {
		return Segment{}, fmt.Errorf("media segment: %w", err)
	}
	return seg, nil
}

func parseSegment(data []byte) (Segment, error) {
	var err error
	only := func(parent []byte, name string) (b box) {
		if err == nil {
			b, err = onlyBox(parent, name)
		}
		return b
	}
	moof, mdat := only(data, "moof"), only(data, "mdat")
	traf := only(moof.body, "traf")
	tfhd, tfdt, trun := fields{b: only(traf.body, "tfhd").body}, fields{b: only(traf.body, "tfdt").body}, fields{b: only(traf.body, "trun").body}
	if err != nil {
		return Segment{}, err
	}

	var seg Segment
	if version := tfdt.next() >> 24; version == 1 {
		seg.Start = uint64(tfdt.next()) << 32
	}
	seg.Start |= uint64(tfdt.next())

	flags := tfhd.next()
	tfhd.next() // the track's ID
	if flags&tfhdBaseOffset != 0 {
		return Segment{}, errors.New("its data offset is not relative to the moof box")
	}
	tfhd.optional(flags&tfhdDescription, 0)
	duration, size := tfhd.optional(flags&tfhdDuration, 0), tfhd.optional(flags&tfhdSize, 0)

	flags = trun.next()
	count := trun.next()
	at := int64(moof.start) + int64(trun.optional(flags&trunOffset, 0)) - int64(mdat.start+headerBytes)
	trun.optional(flags&trunFirstFlags, 0)
	if count == 0 || count > MaxSamples {
		return Segment{}, fmt.Errorf("it has %d samples, outside 1 to %d", count, MaxSamples)
	}
	seg.Samples = make([]Sample, count)
	for i := range seg.Samples {
		seg.Samples[i].Duration = trun.optional(flags&trunDuration, duration)
		end := at + int64(trun.optional(flags&trunSize, size))
		trun.optional(flags&trunFlags, 0)
		trun.optional(flags&trunTimeOffset, 0)
		if at < 0 || end > int64(len(mdat.body)) {
			return Segment{}, fmt.Errorf("sample %d lies outside the mdat box", i)
		}
		seg.Samples[i].Data, at = mdat.body[at:end:end], end
	}
	if tfhd.short || tfdt.short || trun.short {
		return Segment{}, errors.New("a box in its traf box is cut short")
	}
	return seg, nil
}

const headerBytes = 8

type box struct {
	start int // of the header, within the parent
	body  []byte
}

// onlyBox finds the one child of that name.
func onlyBox(parent []byte, name string) (found box, err error) {
	n := 0
	for at := 0; at < len(parent); {
		rest := fields{b: parent[at:]}
		size := int64(rest.next())
		if size < headerBytes || size > int64(len(parent)-at) {
			return box{}, errors.New("it is cut short, or is not MP4")
		}
		if string(rest.b[:4]) == name {
			found = box{at, parent[at+headerBytes : at+int(size)]}
			n++
		}
		at += int(size)
	}
	if n != 1 {
		return box{}, fmt.Errorf("it has %d %s boxes where one is expected", n, name)
	}
	return found, nil
}

// fields reads 32-bit fields. Past the end it gives zeros, and sets short.
type fields struct {
	b     []byte
	short bool
}

func (f *fields) next() uint32 {
	if len(f.b) < 4 {
		f.short = true
		return 0
	}
	v := binary.BigEndian.Uint32(f.b)
	f.b = f.b[4:]
	return v
}

func (f *fields) optional(flag, otherwise uint32) uint32 {
	if flag == 0 {
		return otherwise
	}
	return f.next()
}
