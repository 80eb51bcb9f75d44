package present_test

// This file makes the rig's videos. In place of slice data, each picture has its own name.

import (
	"encoding/base64"
	"encoding/binary"
	"slices"
	"testing"

	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/media/compact"
	"github.com/panotile/panotile/shared/media/mux"
	"github.com/panotile/panotile/shared/track"
)

type rendition string

const (
	standardRendition rendition = "standard"
	compactRendition  rendition = "compact"
)

// forEachRendition runs a test once for each rendition.
func forEachRendition(t *testing.T, test func(*testing.T, rendition)) {
	for _, rendition := range []rendition{standardRendition, compactRendition} {
		t.Run(string(rendition), func(t *testing.T) { test(t, rendition) })
	}
}

const (
	// keyName is the name of every key's picture.
	keyName = "#key"
	// groupPictures is the length of the groups of a compact file, as the packager makes them.
	groupPictures = 4
)

// withCompactRendition gives a video a compact rendition, with parameter sets from x264, and returns its manifest.
func withCompactRendition(m *manifest.Manifest) *manifest.Manifest {
	sps, _ := base64.StdEncoding.DecodeString("Z2QAM6wbGkDwlpqAgICDwgEJIA==")
	m.Compact = &manifest.Compact{Version: manifest.CompactVersion, Base: m.Base, Tile: m.Tile, Qualities: m.Qualities}
	for _, picture := range []*manifest.Picture{&m.Compact.Base, &m.Compact.Tile} {
		picture.SPS, picture.PPS = sps, m.Tile.PPS
	}
	return m.CompactRendition()
}

// makeFile returns a file of the rig's video. In a compact rendition, the base and the even tiles have keys.
func (r *rig) makeFile(f track.File) *player.File {
	segment := int(f.Segment)
	var names []string
	for i := range r.m.FramesIn(segment) {
		names = append(names, name(f.Kind, int(f.Tile), segment*r.m.SegmentFrames+i, f.Quality))
	}

	file := &player.File{Quality: f.Quality}
	switch {
	case !r.m.IsCompact() || f.Kind == track.Audio:
		file.Data = r.standardFile(segment, names)
	case f.Tile%2 == 0:
		gop := compactGOP(slices.Insert(names, 0, keyName))
		file.Key = &player.File{Data: compact.File{Pictures: gop[:1]}.Marshal()}
		file.Data = compact.Keyed(gop, file.Key.Data).Marshal()
	default:
		file.Data = compact.File{Pictures: compactGOP(names)}.Marshal()
	}
	return file
}

// standardFile returns an MP4 segment of an IDR picture and P pictures, which have real slice headers.
func (r *rig) standardFile(number int, names []string) []byte {
	segment := media.Segment{Start: uint64(48000 * number)}
	header := []byte{0x65, 0x88, 0x84, 0x37}
	for _, name := range names {
		nal := slices.Concat(header, []byte(name))
		picture := append(binary.BigEndian.AppendUint32(nil, uint32(len(nal))), nal...)
		segment.Samples = append(segment.Samples, media.Sample{Data: picture, Duration: 1})
		header = []byte{0x41, 0x9a, 0x22, 0x10, 0xff}
	}

	data, err := mux.Video(number, segment)
	if err != nil {
		r.t.Fatalf("%v", err)
	}
	return data
}

// compactGOP returns an I picture and then groups of B pictures and a P picture, in display order.
func compactGOP(names []string) []avc.Picture {
	roles := [groupPictures]avc.Role{avc.Predicted, avc.Early, avc.Middle, avc.Late}
	pictures := make([]avc.Picture, len(names))
	for frame, name := range names {
		pictures[frame] = avc.Picture{Frame: frame, Role: roles[frame%groupPictures], Data: []byte(name)}
	}
	pictures[len(pictures)-1].Role = avc.Predicted
	pictures[0].Role = avc.Intra
	return pictures
}
