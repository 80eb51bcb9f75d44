package reconstruct_test

import (
	"slices"
	"testing"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/offline/reconbench"
	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/edge/internal/video/x264"
	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

func layout(rows, cols int, stereo manifest.Stereo, projection source.Projection) pack.Options {
	return pack.Options{Grid: sphere.Grid{Rows: rows, Cols: cols}, Stereo: stereo, Projection: projection}
}

func tile(segment, number, quality int) track.File {
	return track.File{Segment: uint32(segment), Tile: uint16(number), Quality: uint8(quality)}
}

func isBaseOrKey(f track.File) bool { return f.Kind == track.Base || f.Kind.IsKey() }

func TestEveryLayoutGivesSharpTilesThatShareADecoder(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	for name, f := range map[string]testVideo{
		// Its tiles start on half a chroma pixel of the base, and the last segment has one frame.
		"stereo with odd sizes": {width: 260, height: 264, frames: 19, Options: layout(3, 5, manifest.TopBottom, "")},
		"half a sphere": {
			width: 128, height: 128, frames: 21, Options: layout(2, 2, manifest.Mono, source.Equirect180),
		},
		"one large tile": {width: 256, height: 128, frames: 20, Options: layout(1, 1, manifest.Mono, "")},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f.inBothRenditions(t, checkStillScene)
		})
	}
}

// checkStillScene makes tiles of a still scene by every method, and plays them through one decoder.
func checkStillScene(t *testing.T, v *reconbench.Video) {
	r := newRunner(t)
	last := v.Grid.Tiles() - 1
	var sharp, rest []reconbench.EncodedFile
	for _, target := range []track.File{tile(1, 0, 1), tile(0, last/2, 1), tile(3, last, 1), tile(2, last, 0)} {
		sharp = append(
			sharp,
			makeTile(t, r, v, reconplan.Guided, target, everything),
			makeTile(t, r, v, reconplan.Transcode, target, everything),
		)
		if last > 0 {
			rest = append(rest, makeTile(t, r, v, reconplan.Masked, target, everything))
		}
	}
	for i, gain := range gains(t, v, sharp) {
		if gain < 6 {
			method := [...]string{"guided", "transcode"}[i%2]
			t.Errorf("%s gains %.1f dB by %s, on a still scene", sharp[i].File, gain, method)
		}
	}

	if v.IsCompact() {
		checkSequenced(t, v, slices.Concat(sharp, rest))
		return
	}
	for _, f := range []track.File{tile(1, 0, 0), tile(3, last, 1)} {
		rest = append(rest, reconbench.EncodedFile{File: f, Data: v.Files[f]})
	}
	checkInterleaved(t, v, slices.Concat(sharp, rest))
}

// checkInterleaved plays files through one decoder as the player does, and each alone.
func checkInterleaved(t *testing.T, v *reconbench.Video, files []reconbench.EncodedFile) {
	alone := decodeEach(t, v, files)
	il := must(avc.NewInterleaver(avc.Params{SPS: v.Tile.SPS, PPS: v.Tile.PPS}))(t)
	var samples [][]byte
	var want []byte
	for frame := range segmentFrames {
		for slot, f := range files {
			number, segment := int(f.File.Segment), must(media.ParseSegment(f.Data))(t)
			if len(segment.Samples) != v.FramesIn(number) ||
				segment.Start != x264.SegmentStartTime(v.Manifest, number) ||
				segment.Samples[0].Duration != 1001 {
				t.Fatalf("%s has %d samples from %d", f.File, len(segment.Samples), segment.Start)
			}
			if frame < len(segment.Samples) {
				samples = append(samples, must(il.Append(nil, slot, segment.Samples[frame].Data))(t))
				want = append(want, alone[slot][frame]...)
			}
		}
	}
	checkSharedStream(t, il.Params(), samples, want)
}

func TestGuidedFollowsMotion(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	video := testVideo{width: 256, height: 128, frames: 30, speed: 3, Options: layout(2, 4, "", "")}
	video.inBothRenditions(t, checkGuidedFollowsMotion)
}

func checkGuidedFollowsMotion(t *testing.T, v *reconbench.Video) {
	r := newRunner(t)
	target := tile(2, 4, 1) // at the wrap and at a pole
	type cacheCase struct {
		name     string
		segments []uint32
		sides    bool
		least    float64
	}
	cases := []cacheCase{
		{"both", []uint32{1, 3}, false, 8},
		{"both and the sides", []uint32{1, 3}, true, 11},
		{"before", []uint32{1}, false, 5},
		{"after", []uint32{3}, false, 4},
		{"two away", []uint32{0, 4}, false, 6},
		{"the sides", nil, true, 3.5},
	}
	if v.IsCompact() { // its side tiles have no guard band, and are not used
		cases = slices.DeleteFunc(cases, func(c cacheCase) bool { return c.sides })
	}
	var made []reconbench.EncodedFile
	for _, c := range cases {
		made = append(made, makeTile(t, r, v, reconplan.Guided, target, func(f track.File) bool {
			return isBaseOrKey(f) || f.Tile == target.Tile && slices.Contains(c.segments, f.Segment) ||
				f.Tile != target.Tile && c.sides
		}))
	}
	for i, gain := range gains(t, v, made) {
		t.Log(cases[i].name, gain)
		if gain < cases[i].least {
			t.Errorf("%s: a gain of %.1f dB, not %v", cases[i].name, gain, cases[i].least)
		}
	}
}

func TestGuidedIsNoWorseThanTheBaseAcrossCuts(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	video := testVideo{width: 256, height: 128, frames: 18, cuts: true, Options: layout(2, 4, "", "")}
	video.inBothRenditions(t, checkGuidedAcrossCuts)
}

func checkGuidedAcrossCuts(t *testing.T, v *reconbench.Video) {
	r := newRunner(t)
	var made []reconbench.EncodedFile
	for i := range v.Grid.Tiles() {
		target := tile(1, i, i%2)
		isCached := func(f track.File) bool { return isBaseOrKey(f) || f.Tile == target.Tile }
		made = append(made, makeTile(t, r, v, reconplan.Guided, target, isCached))
	}

	least := 0.0
	if v.IsCompact() {
		least = -0.1 // what reconbench takes for harmless; with no guard band, nothing of the tile is known
	}
	for i, gain := range gains(t, v, made) {
		if gain < least {
			t.Errorf("%s loses %.2f dB", made[i].File, -gain)
		}
	}
}

func TestMaskedJoinsItsNeighbours(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	video := testVideo{width: 256, height: 128, frames: 18, speed: 1, Options: layout(2, 4, "", "")}
	video.inBothRenditions(t, checkMaskedJoinsItsNeighbours)
}

func checkMaskedJoinsItsNeighbours(t *testing.T, v *reconbench.Video) {
	r := newRunner(t)
	target := tile(1, 0, 1)
	truth := must(v.SourcePictures(t.Context(), []track.File{target}))(t)[0]
	made := makeTile(t, r, v, reconplan.Masked, target, everything)
	var worst int
	err := v.Decode(t.Context(), []reconbench.EncodedFile{made}, func(_, frame int, pix []byte) {
		// The tile's outermost pixels: at a pole, the wrap, and two plain edges.
		sums := [4]int{}
		w := v.Tile.CodedWidth
		first := v.Tile.Guard
		last := v.Tile.Guard + v.Tile.Width - 1
		for i := first; i <= last; i++ {
			for edge, at := range [...]int{first*w + i, last*w + i, i*w + first, i*w + last} {
				d := int(pix[at]) - int(truth[frame][at])
				sums[edge] += d * d
			}
		}
		if v.IsCompact() {
			sums[0] = 0 // the waves do not join across the pole, so only a guard band can show that edge
		}
		worst = max(worst, slices.Max(sums[:])/v.Tile.Width)
	})

	// A guess would be off by about 1,000. A guard band shows the edges exactly, and otherwise they are interpolated.
	limit := 50
	if v.IsCompact() {
		limit = 600
	}
	if err != nil || worst > limit {
		t.Errorf("an edge has a squared error of %d (%v)", worst, err)
	}
}
