package fuzz

import (
	"bytes"
	"encoding/binary"
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media/compact"
	"github.com/panotile/panotile/shared/track"
)

// seedGOP has a picture of every role, in decoding order.
var seedGOP = []avc.Picture{
	{Frame: 0, Role: avc.Intra, QP: 20, Data: []byte{1, 2}},
	{Frame: 4, Role: avc.Predicted, QP: 25, Data: []byte{0, 0, 3, 1}},
	{Frame: 2, Role: avc.Middle, QP: 27, Data: []byte{3}},
	{Frame: 1, Role: avc.Early, QP: 29, Data: []byte{4}},
	{Frame: 3, Role: avc.Late, QP: 29, Data: []byte{5}},
}

// nalLengthBytes is the size of the length that a sequencer puts before each NAL unit.
const nalLengthBytes = 4

func newSequencer(tb testing.TB, lanes int) *avc.Sequencer {
	sequencer, err := avc.NewSequencer(tile, lanes)
	if err != nil {
		tb.Fatal(err)
	}
	return sequencer
}

// FuzzCompactFile checks that a file that parses survives a round trip, and that a sequencer takes all its pictures.
func FuzzCompactFile(f *testing.F) {
	key := compact.File{Pictures: seedGOP[:1]}.Marshal()
	f.Add(compact.File{Pictures: seedGOP}.Marshal(), []byte(nil))
	f.Add(compact.Keyed(seedGOP, key).Marshal(), key)
	f.Fuzz(func(t *testing.T, data, key []byte) {
		file, err := compact.Parse(data)
		if err != nil {
			return
		}
		if again, err := compact.Parse(file.Marshal()); err != nil || !reflect.DeepEqual(again, file) {
			t.Fatalf("%+v came back as %+v, %v", file, again, err)
		}

		// The file gets the key's true ID, since whoever can write the one can write the other.
		file.KeyID = compact.KeyID(key)
		pictures, err := compact.Pictures(file.Marshal(), key)
		if err != nil {
			return
		}
		sequencer := newSequencer(t, 1)
		for _, picture := range pictures {
			if _, err := sequencer.Append(nil, 0, picture); err != nil {
				t.Fatalf("frame %d: %v", picture.Frame, err)
			}
		}
	})
}

// FuzzSequencer gives a sequencer any pictures. Each pair of steps' bytes is a lane and a role, and then a quantiser.
func FuzzSequencer(f *testing.F) {
	f.Add([]byte{0x00, 20, 0x10, 20, 0x01, 25, 0x02, 27, 0x03, 29, 0x04, 29, 0x11, 51}, []byte{0, 1})
	f.Fuzz(func(t *testing.T, steps, data []byte) {
		sequencer := newSequencer(t, 14)
		for step := range slices.Chunk(steps[:len(steps)/2*2], 2) {
			picture := avc.Picture{Role: avc.Role(step[0] & 15), QP: step[1], Data: data}
			sample, err := sequencer.Append(nil, int(step[0]>>4), picture)
			if err != nil {
				continue
			}

			nal := sample[nalLengthBytes:]
			framed := int(binary.BigEndian.Uint32(sample)) == len(nal) && bytes.HasSuffix(nal, data)
			if !framed || hasStartCode(nal) && !hasStartCode(data) {
				t.Fatalf("%+v became %x", picture, sample)
			}
		}
	})
}

// FuzzSliceReader checks that the pictures of any slices that are accepted are parts of them, and fit in a file.
func FuzzSliceReader(f *testing.F) {
	sequencer := newSequencer(f, 1)
	var units [][]byte
	for _, picture := range seedGOP[:3] {
		sample, _ := sequencer.Append(nil, 0, picture)
		units = append(units, sample[nalLengthBytes:])
	}
	f.Add(sequencer.Params().SPS, sequencer.Params().PPS, units[0], units[1], units[2])

	f.Fuzz(func(t *testing.T, sps, pps, first, second, third []byte) {
		reader, err := avc.NewSliceReader(avc.Params{SPS: sps, PPS: pps})
		if err != nil {
			return
		}
		units := [][]byte{first, second, third}
		pictures, _ := reader.ReadGOP(units)
		for i, picture := range pictures {
			isPart := len(picture.Data) > 0 && bytes.HasSuffix(units[i], picture.Data)
			if !isPart || picture.QP > avc.MaxQP || (picture.Role == avc.Intra) != (i == 0) {
				t.Fatalf("%x was read as %+v", units[i], picture)
			}
		}
	})
}

// FuzzCompactPage checks that a compact rendition's page that parses is written back unchanged, and is safe to use.
func FuzzCompactPage(f *testing.F) {
	f.Add(compactClip.Compact.Files[track.File{Kind: track.Page, Segment: 1}])
	f.Fuzz(func(t *testing.T, data []byte) {
		m := *compactClip.Compact.Manifest
		m.Pages = []manifest.Hash{0, manifest.EntryFor(data).Hash}
		page, err := m.ParsePage(1, data)
		if err != nil {
			return
		}
		if !bytes.Equal(page.Marshal(), data) {
			t.Fatal("it is written differently")
		}
		checkSecondPage(t, page)
	})
}

// FuzzSummary checks that a summary that parses is safe to use.
func FuzzSummary(f *testing.F) {
	f.Add(compactClip.Compact.Files[track.File{Kind: track.Summary, Segment: 1}])
	f.Fuzz(func(t *testing.T, data []byte) {
		page, err := compactClip.Compact.Manifest.ParseSummary(1, data)
		if err == nil {
			checkSecondPage(t, page)
		}
	})
}

// checkSecondPage requires a second page of compactClip to have usable sizes and errors, and keys within the video.
func checkSecondPage(t *testing.T, page *manifest.Page) {
	m := compactClip.Compact.Manifest
	for file := range compactClip.Compact.Files {
		if !file.Kind.IsMedia() || m.PageListing(file) != 1 {
			continue
		}
		if key, keyed := page.KeyOf(file); keyed && !m.Has(key) {
			t.Fatalf("%v has the %v", file, key)
		}
		for _, entry := range []*manifest.Entry{page.Entry(file), page.KeyEntry(file)} {
			if entry.Size > manifest.MaxFileBytes || !(entry.MSE >= 0 && entry.MSE <= math.MaxFloat32) {
				t.Fatalf("%v has the entry %+v", file, entry)
			}
		}
	}
}
