package fuzz

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"testing"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"

	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/media/mux"
)

// FuzzSegment checks that the samples of a media segment that parses are one stretch of its bytes.
func FuzzSegment(f *testing.F) {
	for _, write := range []func(int, media.Segment) ([]byte, error){mux.Video, mux.Audio} {
		samples := []media.Sample{{Data: []byte{1, 2, 3}, Duration: 1}, {Data: []byte{4}, Duration: 2}}
		file, err := write(3, media.Segment{Start: 90, Samples: samples})
		if err != nil {
			f.Fatal(err)
		}
		f.Add(file)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		seg, err := media.ParseSegment(data)
		if err != nil {
			return
		}
		var all []byte
		for _, s := range seg.Samples {
			all = append(all, s.Data...)
		}
		if n := len(seg.Samples); n == 0 || n > media.MaxSamples || !bytes.Contains(data, all) {
			t.Fatalf("its %d samples are not one stretch of the file", n)
		}
	})
}

func unhex(s string) []byte {
	b, _ := hex.DecodeString(s)
	return b
}

// tile has the parameter sets that the packager wrote for a tile of 272×272.
var tile = avc.Params{SPS: unhex("6764000dacb4088474d404040500000303e90000ea600f142aa0"), PPS: unhex("68ee3cb0")}

// FuzzParameterSets checks that the SPS of a shared decoder keeps the size of the tile's own.
func FuzzParameterSets(f *testing.F) {
	f.Add(tile.SPS, tile.PPS)
	f.Fuzz(func(t *testing.T, sps, pps []byte) {
		il, err := avc.NewInterleaver(avc.Params{SPS: sps, PPS: pps})
		if err != nil {
			return
		}
		var given, shared h264.SPS
		if given.Unmarshal(sps) != nil || shared.Unmarshal(il.Params().SPS) != nil ||
			shared.Width() != given.Width() || shared.Height() != given.Height() ||
			int(shared.MaxNumRefFrames) != il.Lanes() {
			t.Fatalf("%x became %x", sps, il.Params().SPS)
		}
	})
}

// hasStartCode reports whether a NAL unit has one of the three-byte sequences that H.264 forbids inside one.
func hasStartCode(nal []byte) bool {
	return slices.ContainsFunc([]byte{0, 1, 2}, func(b byte) bool { return bytes.Contains(nal, []byte{0, 0, b}) })
}

// FuzzSliceRewriting interleaves two pictures twice. Each half of lanes is the reference slot for one round.
func FuzzSliceRewriting(f *testing.F) {
	f.Add(uint8(0x33), unhex("00000009658884370000030102"), unhex("00000006419a2210ff01"))
	f.Fuzz(func(t *testing.T, lanes uint8, first, second []byte) {
		il, err := avc.NewInterleaver(tile)
		if err != nil {
			t.Fatal(err)
		}
		for i, picture := range [][]byte{first, second, first, second} {
			before := *il
			out, err := il.Append(nil, int(lanes>>(i/2*4)&15), picture)
			if err != nil && (len(out) > 0 || il.Started() != before.Started()) {
				t.Fatalf("%v, yet something changed", err)
			}
			for len(out) > 0 {
				end := 4 + int(binary.BigEndian.Uint32(out))
				if end < 6 || end > len(out) || out[4]&0x1f == 5 == before.Started() {
					t.Fatalf("picture %d became %x", i, out)
				}
				// Rewriting may pass on a start code that was in its input, but must not create one.
				if hasStartCode(out[4:end]) && int(binary.BigEndian.Uint32(picture)) == len(picture)-4 &&
					!hasStartCode(picture[4:]) {
					t.Fatalf("picture %d gained a start code: %x", i, out)
				}
				out = out[end:]
			}
		}
	})
}
