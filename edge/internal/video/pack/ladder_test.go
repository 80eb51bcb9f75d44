package pack

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/shared/manifest"
)

// noisyClip writes a second of a still picture with a camera's noise of some strength. More filters may follow.
func noisyClip(t *testing.T, strength int, filters string) string {
	graph := fmt.Sprintf("testsrc2=s=768x384:r=30,trim=end_frame=1,loop=29:1,noise=alls=%d:allf=t%s", strength, filters)
	return makeSource(t, "v.mp4", "-f lavfi -i "+graph+lossless)
}

// settledLadder returns the ladder that a job plans, and its notes on that.
func settledLadder(t *testing.T, o Options) (ladder []int, notes []source.Note) {
	t.Helper()
	o.Library = t.TempDir()
	o.Projection = source.Equirect
	o.Stereo = manifest.Mono
	o.Note = func(note source.Note) {
		if strings.Contains(note.Text, "ladder") {
			notes = append(notes, note)
		}
	}

	j, err := newJob(t.Context(), o.WithDefaults())
	if err != nil {
		t.Fatal(err)
	}
	for _, quality := range j.manifest.Qualities {
		ladder = append(ladder, quality.Quantiser)
	}
	if compact := j.manifest.Compact; compact != nil {
		if !slices.Equal(compact.Qualities, compactQualities(j.manifest.Qualities)) {
			t.Errorf("the compact ladder %v does not follow from %v", compact.Qualities, ladder)
		}
	}
	return ladder, notes
}

func TestOrdinaryPicturesKeepTheUsualLadder(t *testing.T) {
	moving := makeSource(t, "v.mp4", "-f lavfi -i testsrc2=s=768x384:r=30:d=0.5"+lossless)
	black := makeSource(t, "v.mp4", "-f lavfi -i color=black:s=768x384:r=30:d=0.5"+lossless)
	for _, path := range []string{moving, black} {
		ladder, notes := settledLadder(t, Options{Source: path})
		if !slices.Equal(ladder, UsualLadder()) || notes != nil {
			t.Errorf("got %v, and %v", ladder, notes)
		}
	}
}

func TestMoreNoiseGetsACoarserLadder(t *testing.T) {
	testenv.Slow(t)
	previousTop := slices.Min(UsualLadder())
	for _, strength := range []int{6, 12} {
		ladder, notes := settledLadder(t, Options{Source: noisyClip(t, strength, "")})
		explained := len(notes) == 1 && !notes[0].Warning && strings.Contains(notes[0].Text, formatLadder(ladder))
		if slices.Min(ladder) <= previousTop || !explained || !strings.Contains(notes[0].Text, "noise") {
			t.Errorf("noise of %d gets %v, and %v", strength, ladder, notes)
		}
		previousTop = slices.Min(ladder)
	}
}

func TestTheSampleFindsNoiseBehindABlackOpening(t *testing.T) {
	testenv.Slow(t)
	path := noisyClip(t, 8, ",tpad=start=20")
	for _, fps := range []float64{0, 25, 120} { // a given rate moves no frame within the file
		ladder, _ := settledLadder(t, Options{Source: path, FPS: fps})
		if slices.Equal(ladder, UsualLadder()) {
			t.Errorf("with --fps %v the noise goes unnoticed", fps)
		}
	}
}

func TestAGivenLadderIsKeptWithAWarning(t *testing.T) {
	testenv.Slow(t)
	path := noisyClip(t, 8, "")
	for want, given := range map[string][]int{"mostly code noise": UsualLadder(), "over the cap": {10}, "": {51, 40}} {
		ladder, notes := settledLadder(t, Options{Source: path, Ladder: given})
		warned := len(notes) == 1 && notes[0].Warning && strings.Contains(notes[0].Text, want)
		if !slices.Equal(ladder, given) || warned != (want != "") {
			t.Errorf("%v became %v, with %v", given, ladder, notes)
		}
	}
}

func TestAFittedLadderStaysUnderTheCapAndHasNoCliff(t *testing.T) {
	testenv.Slow(t)
	for _, strength := range []int{8, 30} {
		p := packVideo(t, Options{Source: noisyClip(t, strength, ""), Projection: source.Equirect, Effort: Fast})
		best, next := p.Qualities[2].Bitrate, p.Qualities[1].Bitrate
		if float64(best) > bitrateCap(p.Manifest) || best > 4*next {
			t.Errorf("noise of %d gets %v, under a cap of %.0f", strength, p.Qualities, bitrateCap(p.Manifest))
		}
	}
}

func TestAVideoFarOverTheCapGetsAWarning(t *testing.T) {
	var warnings []string
	packVideo(t, Options{
		Source: makeSource(t, "v.mp4", "-f lavfi -i testsrc2=s=256x128:r=30:d=0.3,noise=alls=60:allf=t"+lossless),
		Ladder: []int{5},
		Effort: Fast,
		Note:   func(note source.Note) { warnings = append(warnings, note.Text) },
	})
	if !strings.Contains(warnings[len(warnings)-1], "far over the cap") {
		t.Errorf("got %q", warnings)
	}
}

func TestEveryRaisedLadderIsValid(t *testing.T) {
	for _, effort := range []Effort{Fast, Normal} {
		usual := effort.usualLadder()
		for _, top := range topCandidates {
			ladder := raiseLadder(usual, top)
			if err := checkLadder(ladder); err != nil || len(ladder) != len(usual) || slices.Min(ladder) != top {
				t.Errorf("%v up to %d is %v: %v", usual, top, ladder, err)
			}
		}
	}
}

func TestMomentsLieWithinTheVideo(t *testing.T) {
	for frames, want := range map[int][]int{0: {0}, 6: {0}, 126: {60}, 306: {75, 225}, 6006: {1000, 3000, 5000}} {
		if got := momentStarts(frames, manifest.Rate{Num: 30, Den: 1}); !slices.Equal(got, want) {
			t.Errorf("%d frames are sampled at %v, want %v", frames, got, want)
		}
	}
}

func TestEachMomentIsSampledInEveryContainer(t *testing.T) {
	testenv.Slow(t)
	for name, wantMoments := range map[string]int{"v.mp4": 3, "v.mkv": 3, "v.ts": 3, "v.h264": 1} {
		path := makeSource(t, name, "-f lavfi -i testsrc2=s=128x64:r=10:d=20 -c:v libx264 -preset ultrafast -g 10")
		j, err := newJob(t.Context(), Options{Source: path, Library: t.TempDir(), Unseen: true}.WithDefaults())
		if err != nil {
			t.Fatal(err)
		}
		if got := len(j.takeLadderSample(t.Context()).gops); got != wantMoments*patchesPerMoment {
			t.Errorf("%s gives %d GOPs, for %d moments", name, got, wantMoments)
		}
	}
}
