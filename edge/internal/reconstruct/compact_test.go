package reconstruct_test

// This file tests what is particular to a compact rendition: keys, B pictures, and files without slice headers.

import (
	"bytes"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/offline/reconbench"
	"github.com/panotile/panotile/edge/internal/reconstruct/codec"
	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media/compact"
	"github.com/panotile/panotile/shared/qoe"
	"github.com/panotile/panotile/shared/track"
)

// forEachKindOfInput runs a test on two moving compact videos whose last segment is short. The middle segment's tile
// 0 is keyed in one, and self-contained in the other, where a cut in each segment leaves no use for a key.
func forEachKindOfInput(t *testing.T, test func(t *testing.T, v *reconbench.Video, keyed bool)) {
	testenv.Slow(t)
	t.Parallel()
	for name, keyed := range map[string]bool{"keyed": true, "self-contained": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			video := testVideo{width: 256, height: 128, frames: 21, speed: 1, compact: true}
			video.Options = layout(1, 2, "", "")
			video.cuts = !keyed
			video.cutFrame = segmentFrames / 2
			v := video.pack(t)
			if v.Page(1).KeyUse(tile(1, 0, 0)).Keyed() != keyed {
				t.Fatalf("the packager did not make the tile %s", name)
			}
			test(t, v, keyed)
		})
	}
}

func TestCompactFilesDecodeInDisplayOrderFromAnyFrame(t *testing.T) {
	forEachKindOfInput(t, func(t *testing.T, v *reconbench.Video, _ bool) {
		var pool codec.Pool
		session := must(pool.Acquire(t.Context(), v.Manifest))(t)
		defer pool.Release(session, false)
		decode := func(clip codec.Clip) (frames [][]byte) {
			err := session.Decode(clip, func(_ int, pix []byte) { frames = append(frames, bytes.Clone(pix)) })
			if err != nil {
				t.Fatal(err)
			}
			return frames
		}

		for _, file := range []track.File{tile(1, 0, 1), tile(3, 1, 0)} {
			// The index has the error that x264 itself measured, which frames in any other order would far exceed.
			page := v.Page(int(file.Segment))
			original := reconbench.EncodedFile{File: file, Data: v.Files[file]}
			got := psnrs(t, v, []reconbench.EncodedFile{original})[0]
			want := qoe.PSNR(float64(page.Entry(file).MSE))
			if math.Abs(got-want) > 0.5 {
				t.Errorf("%s decodes to %.2f dB, and the index says %.2f", file, got, want)
			}

			key, _ := page.KeyOf(file)
			clip := must(codec.Open(v.Manifest, file, v.Files[file], [][]byte{v.Files[key]}))(t)
			all := decode(clip)
			for first := range all {
				for last := first; last < len(all); last++ {
					clip.FirstFrame, clip.LastFrame = first, last
					if !slices.EqualFunc(decode(clip), all[first:last+1], bytes.Equal) {
						t.Errorf("frames %d to %d of %s differ when decoded alone", first, last, file)
					}
				}
			}
		}
	})
}

func TestEveryMethodMakesASelfContainedCompactTile(t *testing.T) {
	forEachKindOfInput(t, func(t *testing.T, v *reconbench.Video, keyed bool) {
		r := newRunner(t)
		high, low := tile(1, 0, 1), tile(1, 0, 0)
		fromHigher := makeTile(t, r, v, reconplan.Transcode, low, everything)
		fromLower := makeTile(t, r, v, reconplan.Transcode, high, everything)
		guided := makeTile(t, r, v, reconplan.Guided, high, everything)
		masked := makeTile(t, r, v, reconplan.Masked, high, everything)
		shortSegment := makeTile(t, r, v, reconplan.Transcode, tile(3, 0, 0), everything)
		checkSequenced(t, v, []reconbench.EncodedFile{fromHigher, fromLower, guided, masked, shortSegment})

		isPassedOn := bytes.Equal(fromLower.Data, v.Files[low])
		if isPassedOn == keyed {
			t.Errorf("the lower quality is passed on: %v", isPassedOn)
		}

		gain := gains(t, v, []reconbench.EncodedFile{guided, fromHigher, fromLower, shortSegment})
		guidedGain, transcodeGains := gain[0], gain[1:]
		leastGuidedGain := 10.0
		if !keyed {
			leastGuidedGain = 2 // because of the cut, each anchor is of use in only half of the frames
		}
		if guidedGain < leastGuidedGain || slices.Min(transcodeGains) < 9 {
			t.Errorf("guided gains %.1f dB on the base, and transcode %.1f", guidedGain, transcodeGains)
		}

		for _, made := range []reconbench.EncodedFile{fromHigher, fromLower} {
			plan, _ := v.Plan(reconplan.Transcode, made.File, everything)
			got := psnrs(t, v, []reconbench.EncodedFile{made})[0]
			if math.Abs(got-qoe.PSNR(plan.MSE)) > 2.5 {
				t.Errorf("%s has %.1f dB, and %.1f were predicted", made.File, got, qoe.PSNR(plan.MSE))
			}
		}
	})
}

// checkSequenced plays files through one decoder as the player does, and each alone. It gives none of them a key.
func checkSequenced(t *testing.T, v *reconbench.Video, files []reconbench.EncodedFile) {
	t.Helper()
	alone := decodeEach(t, v, files)
	sequencer := must(avc.NewSequencer(avc.Params{SPS: v.Tile.SPS, PPS: v.Tile.PPS}, len(files)))(t)
	lanes := make([][]avc.Picture, len(files))
	for lane, file := range files {
		lanes[lane] = must(compact.Pictures(file.Data, nil))(t)
	}

	var samples [][]byte
	var want []byte
	for range segmentFrames {
		for lane := range lanes {
			// A lane's turn is one group: an anchor, and the B pictures that follow it.
			for isFirst := true; len(lanes[lane]) > 0; isFirst = false {
				picture := lanes[lane][0]
				if picture.Role.IsAnchor() && !isFirst {
					break
				}
				lanes[lane] = lanes[lane][1:]
				samples = append(samples, must(sequencer.Append(nil, lane, picture))(t))
				want = append(want, alone[lane][picture.Frame]...)
			}
		}
	}
	checkSharedStream(t, sequencer.Params(), samples, want)
}

func TestBadCompactJobsFailWithTheirCause(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	v := testVideo{width: 128, height: 64, frames: 21, compact: true, Options: layout(1, 2, "", "")}.pack(t)
	r := newRunner(t)
	otherKey, _ := v.Page(1).KeyOf(tile(1, 1, 1))

	type job struct {
		m      manifest.Manifest
		plan   *reconplan.Plan
		inputs [][]byte // a tile and its key
	}
	for _, c := range []struct {
		want    string
		corrupt func(*job)
	}{
		{"key is missing", func(j *job) { j.plan.Inputs, j.inputs = j.plan.Inputs[:1], j.inputs[:1] }},
		{"key is missing", func(j *job) { j.inputs[1] = v.Files[otherKey] }},
		{"key is missing", func(j *job) { j.inputs[1] = j.inputs[1][:len(j.inputs[1])-1] }},
		{"must start with a base", func(j *job) { j.plan.Inputs, j.inputs = j.plan.Inputs[1:], j.inputs[1:] }},
		{"cut short", func(j *job) { j.inputs[0] = j.inputs[0][:len(j.inputs[0])-1] }},
		{"where the manifest says", func(j *job) { j.inputs[0] = v.Files[tile(3, 0, 1)] }},
		{"no such tile", func(j *job) { j.plan.Target.Kind = track.TileKey }},
		{"manifest's SPS", func(j *job) { j.m.Tile.SPS = v.Standard().Tile.SPS }},
		// This PPS differs from the packager's only in its pic_init_qp, so the input still decodes.
		{"other parameter sets", func(j *job) { j.m.Tile.PPS = []byte{0x68, 0xee, 0x17, 0x2c} }},
	} {
		j := job{m: *v.Manifest}
		j.plan, j.inputs = v.Plan(reconplan.Transcode, tile(1, 0, 0), everything)
		if len(j.inputs) != 2 {
			t.Fatalf("the inputs are %v", j.plan.Inputs)
		}
		c.corrupt(&j)
		_, err := r.Run(t.Context(), &j.m, j.plan, j.inputs)
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}
