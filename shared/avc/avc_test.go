package avc

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"strings"
	"testing"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"pgregory.net/rapid"
)

// Real decoders check the rewritten streams in edge/internal/dev/e2e.

func unhex(s string) []byte {
	b, _ := hex.DecodeString(s)
	return b
}

// tile holds the parameter sets that the packager writes for a tile of 272×272.
var tile = Params{SPS: unhex("6764000dacb4088474d404040500000303e90000ea600f142aa0"), PPS: unhex("68ee3cb0")}

func picture(header string, data ...byte) []byte {
	nal := append(unhex(header), data...)
	return append(binary.BigEndian.AppendUint32(nil, uint32(len(nal))), nal...)
}

const idr, predicted = "65888437", "419a2210ff"

func TestSharedSPSKeepsThePictureAndAddsLanes(t *testing.T) {
	il, err := NewInterleaver(tile)
	if err != nil {
		t.Fatal(err)
	}
	var sps h264.SPS
	if err := sps.Unmarshal(il.Params().SPS); err != nil {
		t.Fatal(err)
	}
	limits := sps.VUI.BitstreamRestriction
	if sps.Width() != 272 || sps.Height() != 272 || sps.MaxNumRefFrames != 16 || il.Lanes() != 16 ||
		limits.MaxNumReorderFrames != 0 || limits.MaxDecFrameBuffering != 16 ||
		sps.VUI.MatrixCoefficients != 1 || sps.VUI.VideoFullRangeFlag {
		t.Errorf("%+v\n%+v\n%+v", sps, sps.VUI, limits)
	}
	// Level 5.1 holds only six pictures of 2720×2720.
	sps.PicWidthInMbsMinus1, sps.PicHeightInMapUnitsMinus1 = 169, 169
	if il, err := NewInterleaver(Params{sharedSPS(&sps, 1), tile.PPS}); err != nil || il.Lanes() != 6 {
		t.Errorf("large pictures: %v", err)
	}
}

func TestBrokenRulesAreNamed(t *testing.T) {
	for pps, want := range map[string]string{"68ce3c80": "CABAC", "68ef3cb0": "weighted", "68": "cut short"} {
		if _, err := NewInterleaver(Params{tile.SPS, unhex(pps)}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("PPS %s gives %v, want a word of %q", pps, err, want)
		}
	}
	il, _ := NewInterleaver(tile)
	for want, p := range map[string][]byte{
		"must start with an IDR": picture(predicted, 1),
		"not an I or P":          picture("419e2210ff", 1),
		"cut short":              picture(idr),
		"no slice":               picture("06", 1),
	} {
		if _, err := il.Append(nil, 3, p); err == nil || !strings.Contains(err.Error(), want) || il.Started() {
			t.Errorf("%x gives %v, want a word of %q", p, err, want)
		}
	}
}

func TestRewritingKeepsTheDataAndNeverWritesAStartCode(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		il, _ := NewInterleaver(tile)
		var started [maxLanes]bool
		data := rapid.SampledFrom([][]byte{{0, 0, 3, 0, 1}, {0, 1}, {3, 0, 0, 3, 1}, {0xff}}).Draw(t, "data")
		for i := range 300 {
			lane, header := (i*rapid.IntRange(1, 5).Draw(t, "stride")+7)%maxLanes, predicted
			if !started[lane] || i%31 == 0 {
				started[lane], header = true, idr
			}
			out, err := il.Append(nil, lane, picture(header, data...))
			if err != nil {
				t.Fatal(err)
			}
			nal := out[4:]
			if hasStartCode(nal) || !bytes.HasSuffix(nal, data) || int(binary.BigEndian.Uint32(out)) != len(nal) ||
				(nal[0]&0x1f == nalIDR) != (i == 0) {
				t.Fatalf("picture %d became %x", i, out)
			}
		}
	})
}

func TestEscapingRoundTrips(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		plain := append(rapid.SliceOf(rapid.ByteMax(4)).Draw(t, "bytes"), 0x80)
		var w bitWriter
		for _, b := range plain {
			w.bits(uint64(b), 8)
		}
		ours, used := unescape(make([]byte, 0, len(plain)), w.out)
		if !bytes.Equal(ours, plain) || used != len(w.out) ||
			!bytes.Equal(h264.EmulationPreventionRemove(w.out), plain) {
			t.Fatalf("%x was escaped as %x and read as %x", plain, w.out, ours)
		}
	})
}

func TestDamageIsRefusedOrRewrittenButChangesNothingElse(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		damage := func(b []byte, what string) []byte {
			b = slices.Clone(b)[:rapid.IntRange(1, len(b)).Draw(t, what+" length")]
			b[rapid.IntRange(0, len(b)-1).Draw(t, what+" place")] = rapid.Byte().Draw(t, what+" byte")
			return b
		}
		damaged := Params{SPS: damage(tile.SPS, "SPS"), PPS: damage(tile.PPS, "PPS")}
		if il, err := NewInterleaver(damaged); err == nil && il.Lanes() < 2 {
			t.Fatalf("%d lanes", il.Lanes())
		}
		il, _ := NewInterleaver(tile)
		nal := damage(unhex(rapid.SampledFrom([]string{idr, predicted}).Draw(t, "header")+"0000030102"), "slice")
		for _, p := range [][]byte{picture("", nal...), damage(picture(idr, 1), "picture")} {
			before := il.pictures
			if out, err := il.Append([]byte{9}, 0, p); err != nil && (len(out) != 1 || il.pictures != before) {
				t.Fatalf("%v, yet the state moved on", err)
			}
		}
	})
}
