package present_test

// This file tests what is special about playing a compact rendition.

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/player/present"
	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/media/compact"
	"github.com/panotile/panotile/shared/track"
)

// keyedTile is in the middle of the rig's view, and has keys.
const keyedTile = 12

func TestCatchingUpDecodesOnlyWhatIsStillNeeded(t *testing.T) {
	// The keyed tile's P pictures are frames 3, 7, 11 and so on, and its Middles are frames 1, 5, 9 and so on.
	for due, wantPast := range map[int][]int{
		0:  {},
		1:  {},
		2:  {1},
		3:  {},
		12: {3, 7, 11},
		13: {3, 7, 11},
		14: {3, 7, 11, 13},
		15: {3, 7, 11},
	} {
		r := newRig(t, compactRendition, 300, headset)
		r.paused = true
		r.seek(r.m.TimeOf(due))
		r.run(300 * ms)

		past := []int{}
		for frame := range due {
			if slices.Contains(r.decoded, name(track.Tile, keyedTile, frame, 0)) {
				past = append(past, frame)
			}
		}
		if !slices.Equal(past, wantPast) || r.Sharp() < 1 {
			t.Errorf("frame %d took the past frames %v, want %v; %.2f sharp", due, past, wantPast, r.Sharp())
		}
	}
}

func TestATurnIsSharpSoonerThanInTheStandardRendition(t *testing.T) {
	timeToSharpen := func(rendition rendition) time.Duration {
		r := newRig(t, rendition, 300, headset)
		r.cost = ms
		r.run(1700 * ms)
		r.view.Yaw = 135
		turnedAt := r.now
		for r.Sharp() < 1 && r.now-turnedAt < second {
			r.run(r.refresh)
		}
		return r.now - turnedAt
	}
	got, standard := timeToSharpen(compactRendition), timeToSharpen(standardRendition)
	if got > standard*2/3 {
		t.Errorf("%v against %v, on the rig's clock", got, standard)
	}
}

func TestGroupsTakeFewMoreSurfacesThanSinglePictures(t *testing.T) {
	surfaces := func(rendition rendition) int {
		r := newRig(t, rendition, 300, headset)
		r.run(4 * second)
		r.wantSteady()
		return len(r.surfaces)
	}
	// The base and each of 8 tiles may be half a group further ahead.
	got, standard := surfaces(compactRendition), surfaces(standardRendition)
	if got > standard+(8+1)*groupPictures/2 {
		t.Errorf("%d surfaces against %d", got, standard)
	}
}

func TestGroupsRideOutHiccupsAsSinglePicturesDo(t *testing.T) {
	meanSharpness := func(rendition rendition) float64 {
		r := newRig(t, rendition, 90, desktop)
		r.cost = ms

		// The decoders stop for 100 ms in every 400, on average.
		random := rand.New(rand.NewPCG(1, 2))
		var stoppedUntil, nextStopAt time.Duration
		r.silent = func(*fakeDecoder) bool {
			if r.now >= nextStopAt {
				stoppedUntil = r.now + time.Duration(random.ExpFloat64()*float64(100*ms))
				nextStopAt = stoppedUntil + time.Duration(random.ExpFloat64()*float64(300*ms))
			}
			return r.now < stoppedUntil
		}

		const samples = 200
		total := 0.0
		for range samples {
			r.run(200 * ms)
			total += r.Sharp()
		}
		return total / samples
	}
	got, standard := meanSharpness(compactRendition), meanSharpness(standardRendition)
	if got < standard-0.03 {
		t.Errorf("%.2f sharp against %.2f", got, standard)
	}
}

// badKeys returns what a file may have in place of its key.
func badKeys(key *player.File) map[string]*player.File {
	flipped := slices.Clone(key.Data)
	flipped[len(flipped)-1] ^= 1
	other := compact.File{Pictures: []avc.Picture{{Role: avc.Intra, Data: []byte("#another key")}}}

	return map[string]*player.File{
		"none":          nil,
		"empty":         {},
		"cut short":     {Data: key.Data[:len(key.Data)-1]},
		"a bit flipped": {Data: flipped},
		"another's":     {Data: other.Marshal()},
	}
}

func TestATileWithABadKeyIsNeverDecoded(t *testing.T) {
	intact := newRig(t, compactRendition, 300, headset).File(track.Tile, 1, keyedTile)
	for fault, key := range badKeys(intact.Key) {
		r := newRig(t, compactRendition, 300, headset)
		r.File(track.Tile, 1, keyedTile).Key = key
		r.run(1500 * ms)
		if r.Shown(keyedTile) != nil || r.Shown(keyedTile-1) == nil || r.Err() != nil {
			t.Errorf("%s: the tile is shown, or its neighbour is not; error %v", fault, r.Err())
		}
		r.run(600 * ms)
		r.wantSteady()

		for frame := 30; frame < 60; frame++ {
			if slices.Contains(r.decoded, name(track.Tile, keyedTile, frame, 0)) {
				t.Fatalf("%s: frame %d was decoded", fault, frame)
			}
		}
	}
}

func TestABaseWithABadKeyAsksForTheStandardRendition(t *testing.T) {
	intact := newRig(t, compactRendition, 300, headset).File(track.Base, 1, 0)
	for fault, key := range badKeys(intact.Key) {
		r := newRig(t, compactRendition, 300, headset)
		r.File(track.Base, 1, 0).Key = key
		r.run(1500 * ms)
		if !errors.Is(r.Err(), present.ErrUseStandardRendition) || r.Picture().Frame >= 30 {
			t.Errorf("%s: at frame %d, with the error %v", fault, r.Picture().Frame, r.Err())
		}
	}
}

func TestAFailingDeviceAsksForTheStandardRenditionBeforeAnyOtherMode(t *testing.T) {
	for _, cfg := range []present.Config{headset, desktop, separate} {
		for _, kind := range []track.Kind{track.Base, track.Tile} {
			isOfKind := func(d *fakeDecoder) bool { return d.kind == kind }
			faults := map[string]func(*rig){
				"silence": func(r *rig) { r.silent = isOfKind },
				"an error": func(r *rig) {
					r.run(500 * ms)
					r.Failed(r.now, r.decoders[slices.IndexFunc(r.decoders, isOfKind)].id, false)
				},
			}
			for fault, inject := range faults {
				r := newRig(t, compactRendition, 300, cfg)
				mode := r.Mode()
				inject(r)
				r.run(2500 * ms)
				if !errors.Is(r.Err(), present.ErrUseStandardRendition) || r.Mode() != mode {
					t.Errorf("%+v, %s from the %v: %v, with the error %v", cfg, fault, kind, r.Mode(), r.Err())
				}
			}
		}
	}
}

func TestADeviceWithFewDecodersKeepsTheCompactRendition(t *testing.T) {
	r := newRig(t, compactRendition, 300, desktop)
	r.silent = func(d *fakeDecoder) bool { return d.rank >= 2 }
	r.run(15 * second)
	r.wantSteady()
	if r.Decoders() != 2 || r.Err() != nil {
		t.Errorf("%d decoders, with the error %v", r.Decoders(), r.Err())
	}
}

func TestParameterSetsThatCannotBeSequencedAskForTheStandardRendition(t *testing.T) {
	r := newRig(t, compactRendition, 300, headset)
	r.m.Base.SPS = []byte{0x67, 100}
	r.Presenter = present.New(r.m, r, r, headset)
	r.run(100 * ms)
	if !errors.Is(r.Err(), present.ErrUseStandardRendition) || len(r.decoders) > 0 {
		t.Errorf("%d decoders, with the error %v", len(r.decoders), r.Err())
	}
}
