package present_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/player/present"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/media"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
)

var (
	headset  = present.Config{Decoders: 2, MaxDecoders: 33}
	desktop  = present.Config{Decoders: 5, MaxDecoders: 33}
	separate = present.Config{MaxDecoders: 33, Separate: true}
)

func TestSteadyPlayDecodesEachFrameOnce(t *testing.T) {
	forEachRendition(t, func(t *testing.T, rendition rendition) {
		for _, cfg := range []present.Config{headset, desktop, separate} {
			r := newRig(t, rendition, 100, cfg)
			r.run(second)
			before := len(r.decoded)
			for range 5 {
				r.wantSteady()
			}

			// Each of 8 tiles and the base has 150 frames in 5 s, give or take a group. A key is decoded for each file.
			isKey := func(name string) bool { return name == keyName }
			frames := slices.DeleteFunc(slices.Clone(r.decoded[before:]), isKey)
			keys := len(r.decoded[before:]) - len(frames)
			slack := 1
			if r.m.IsCompact() {
				slack = groupPictures
			}
			if len(frames) < (150-slack)*(8+1) || len(frames) > (150+slack)*(8+1) || keys > 5*(4+1) {
				t.Errorf("%+v: %d frames and %d keys were decoded", cfg, len(frames), keys)
			}
		}
	})
}

func TestMoreTilesThanLanesGoThroughOneDecoder(t *testing.T) {
	forEachRendition(t, func(t *testing.T, rendition rendition) {
		r := newRig(t, rendition, 100, present.Config{Decoders: 2, MaxDecoders: 2})
		r.view = sphere.Viewport{Pose: sphere.Pose{Yaw: 20, Pitch: 35}, Width: 160, Height: 160}
		if n := len(sphere.NewTiling(r.m.Grid).Visible(nil, r.view)); n < 20 {
			t.Fatalf("only %d tiles are in view", n)
		}
		r.run(2 * second)
		r.wantSteady()
		r.wantSteady()
		if r.Decoders() != 2 {
			t.Errorf("%d decoders", r.Decoders())
		}
	})
}

func TestATurnCatchesUpWithoutDisturbingTheRest(t *testing.T) {
	forEachRendition(t, func(t *testing.T, rendition rendition) {
		r := newRig(t, rendition, 300, headset)
		r.run(1600 * ms)
		r.view.Yaw = 90
		r.run(200 * ms)
		if r.Sharp() < 1 || len(r.shown) < 6 {
			t.Errorf("200 ms after a turn: %.2f sharp, %d frames shown", r.Sharp(), len(r.shown))
		}
	})
}

func TestALateTileShowsTheBaseAndHoldsNothingUp(t *testing.T) {
	forEachRendition(t, func(t *testing.T, rendition rendition) {
		r := newRig(t, rendition, 300, headset)
		r.missing = func(f track.File) bool { return f.Tile == 12 && f.Segment == 2 && r.clock < 2300*ms }
		r.run(2050 * ms)
		r.run(200 * ms)
		if r.Shown(12) != nil || r.Shown(11) == nil || len(r.shown) < 6 {
			t.Errorf(
				"late tile shown: %v; its neighbour: %v; %d frames",
				r.Shown(12) != nil,
				r.Shown(11) != nil,
				len(r.shown),
			)
		}
		r.run(200 * ms)
		r.wantSteady()
	})
}

func TestASlowDisplayStaysSharp(t *testing.T) {
	forEachRendition(t, func(t *testing.T, rendition rendition) {
		displays := [][2]time.Duration{{150 * ms, 0}, {150 * ms, 110 * ms}, {400 * ms, 300 * ms}, {50 * ms, 38 * ms}}
		for _, c := range displays {
			r := newRig(t, rendition, 300, headset)
			r.refresh, r.blocked = c[0], c[1]
			r.run(4 * second)
			r.run(12 * c[0])
			if r.leastSharp < 1 || len(r.shown) < 12 {
				t.Errorf("refresh %v, blocked for %v: %.2f sharp, %d frames", c[0], c[1], r.leastSharp, len(r.shown))
			}
		}
	})
}

func TestSlowDecodersShedTheEdgesOfTheViewAndRecover(t *testing.T) {
	forEachRendition(t, func(t *testing.T, rendition rendition) {
		for i, cfg := range []present.Config{headset, desktop, separate, headset, separate} {
			r := newRig(t, rendition, 900, cfg)
			if i >= 3 {
				r.heldBack = 2
			}
			r.run(second)
			r.cost = 5500 * time.Microsecond // enough for the base and five tiles
			r.run(4 * second)
			frames, sharp := 0, 0.0
			for range 50 {
				r.run(200 * ms)
				frames, sharp = frames+len(r.shown)-1, sharp+r.leastSharp/50
				if r.Frame()-r.Picture().Frame > 12 {
					t.Fatalf("%+v: the picture is %d frames late", cfg, r.Frame()-r.Picture().Frame)
				}
			}

			// Separate decoders finish their groups all at once, which costs frames. No fallback leads there.
			wantFrames := 225
			if cfg.Separate && r.m.IsCompact() {
				wantFrames = 170
			}
			if frames < wantFrames || sharp < 0.55 {
				t.Errorf("%+v: %d frames in 10 s, %.2f sharp", cfg, frames, sharp)
			}
			r.cost = ms / 2
			r.run(6 * second)
			r.wantSteady()
		}
	})
}

func TestAPausedPictureIsSharpHoweverSlowTheDecoders(t *testing.T) {
	forEachRendition(t, func(t *testing.T, rendition rendition) {
		r := newRig(t, rendition, 300, headset)
		r.cost = 12 * ms
		r.run(4100 * ms)
		playing := r.Sharp()
		r.paused = true
		r.run(2 * second)
		if playing > 0.5 || r.Sharp() < 1 {
			t.Errorf("%.2f sharp while playing, and %.2f paused", playing, r.Sharp())
		}
	})
}

func TestAPausedPictureTakesBetterTiles(t *testing.T) {
	forEachRendition(t, func(t *testing.T, rendition rendition) {
		for _, frames := range []int{1, 300} {
			r := newRig(t, rendition, frames, headset)
			r.run(1950 * ms)
			r.paused = true
			r.run(300 * ms)
			r.quality = 2
			r.run(500 * ms)
			if r.leastSharp < 1 || r.Shown(12).Quality != 2 {
				t.Errorf("%d frames: %.2f sharp on the way to quality %d", frames, r.leastSharp, r.Shown(12).Quality)
			}
			before := len(r.decoded)
			r.run(second)
			if len(r.decoded) != before {
				t.Errorf("%d frames: %d pictures decoded for a still picture", frames, len(r.decoded)-before)
			}
		}
	})
}

func TestMisbehavingDevices(t *testing.T) {
	for name, c := range map[string]struct {
		cfg      present.Config
		silent   func(*fakeDecoder) bool
		mode     present.Mode
		decoders int
	}{
		"a third decoder never answers": {desktop, func(d *fakeDecoder) bool { return d.rank >= 2 }, present.Shared, 2},
		"sharing is not understood":     {desktop, func(d *fakeDecoder) bool { return d.shared }, present.Separate, 9},
		"no sharing, and five decoders": {
			headset, func(d *fakeDecoder) bool { return d.shared || d.rank >= 5 }, present.Separate, 5,
		},
		"there is only one decoder": {
			desktop, func(d *fakeDecoder) bool { return d.rank >= 1 }, present.BaseOnly, 1,
		},
	} {
		r := newRig(t, standardRendition, 900, c.cfg)
		r.silent = c.silent
		r.run(15 * second)
		r.run(second)
		if r.Mode() != c.mode || r.Decoders() != c.decoders || len(r.shown) < 30 || r.Err() != nil {
			t.Errorf("%s: %d decoders, %v, %d frames a second, %v", name, r.Decoders(), r.Mode(), len(r.shown), r.Err())
		}
		if c.mode == present.Shared || c.decoders == 9 {
			r.wantSteady()
		}
	}
}

func TestFailuresStepDownOnlyWhenTheyRecur(t *testing.T) {
	r := newRig(t, standardRendition, 900, headset)
	fail := func(kind track.Kind, reclaimed bool) {
		r.run(500 * ms)
		i := slices.IndexFunc(r.decoders, func(d *fakeDecoder) bool { return d.kind == kind })
		r.Failed(r.now, r.decoders[i].id, reclaimed)
	}
	for range 5 {
		fail(track.Tile, true)
		fail(track.Base, true)
	}
	for _, want := range []present.Mode{present.Shared, present.Shared, present.Separate} {
		fail(track.Tile, false)
		if r.Mode() != want {
			t.Fatalf("%v, want %v", r.Mode(), want)
		}
	}
	r.run(second)
	r.wantSteady()
	for range 4 {
		fail(track.Base, false)
	}
	if !errors.Is(r.Err(), present.ErrUndecodable) {
		t.Errorf("a base that keeps failing gives %v", r.Err())
	}
}

func TestAnUnreadableTileIsSkippedAndAnUnreadableBaseIsAnError(t *testing.T) {
	forEachRendition(t, func(t *testing.T, rendition rendition) {
		r := newRig(t, rendition, 300, headset)
		r.files[track.File{Segment: 1, Tile: 12}] = &player.File{Data: []byte("rubbish")}
		r.files[track.File{Kind: track.Base, Segment: 4}] = &player.File{Data: []byte("rubbish")}
		r.run(1500 * ms)
		if r.Shown(12) != nil || r.Err() != nil {
			t.Errorf("shown %v, error %v", r.Shown(12) != nil, r.Err())
		}
		r.run(600 * ms)
		r.wantSteady()
		r.run(2 * second)
		if r.Err() == nil {
			t.Error("no error")
		}
	})
}

// The rig checks every picture on the way. At the end the view must come back
// sharp, within the budget, having used a bounded number of surfaces.
func TestAnyViewing(t *testing.T) {
	forEachRendition(t, func(t *testing.T, rendition rendition) {
		rapid.Check(t, func(t *rapid.T) {
			cfg := rapid.SampledFrom([]present.Config{headset, desktop, separate}).Draw(t, "config")
			r := newRig(t, rendition, rapid.SampledFrom([]int{1, 31, 100}).Draw(t, "frames"), cfg)
			t.Repeat(map[string]func(*rapid.T){
				"turn": func(t *rapid.T) {
					r.view.Pose = sphere.Pose{
						Yaw:   rapid.Float64Range(-180, 180).Draw(t, "yaw"),
						Pitch: rapid.Float64Range(-90, 90).Draw(t, "pitch"),
					}
				},
				"seek":    func(t *rapid.T) { r.seek(time.Duration(rapid.IntRange(0, 4000).Draw(t, "to")) * ms) },
				"pause":   func(*rapid.T) { r.paused = !r.paused },
				"quality": func(t *rapid.T) { r.quality = rapid.Uint8Max(2).Draw(t, "quality") },
				"reset":   func(*rapid.T) { r.Reset() },
				"lose": func(t *rapid.T) {
					n := rapid.Uint16Range(2, 9).Draw(t, "one in")
					r.missing = func(f track.File) bool {
						return f.Kind == track.Tile && (f.Tile+uint16(f.Segment))%n == 0
					}
				},
				"reclaim": func(t *rapid.T) {
					if len(r.decoders) > 0 {
						r.Failed(r.now, rapid.SampledFrom(r.decoders).Draw(t, "decoder").id, true)
					}
				},
				"": func(t *rapid.T) {
					r.run(time.Duration(rapid.IntRange(1, 150).Draw(t, "ms")) * ms)
					if !cfg.Separate && len(r.decoders) > cfg.Decoders || len(r.surfaces) > 500 {
						t.Fatalf("%d decoders, %d surfaces", len(r.decoders), len(r.surfaces))
					}
				},
			})
			r.missing = nil
			r.run(2 * second)
			if r.Sharp() < 1 || r.m.Frames > 1 && r.Frame()-r.Picture().Frame > 1 {
				t.Fatalf("%.2f sharp at frame %d of %d", r.Sharp(), r.Picture().Frame, r.Frame())
			}
		})
	})
}

type speaker struct{ starts, lengths []time.Duration }

func (s *speaker) Queue(start, length time.Duration, _ []media.Sample) {
	s.starts, s.lengths = append(s.starts, start.Round(ms)), append(s.lengths, length.Round(ms))
}

func (s *speaker) Clear() { *s = speaker{} }

func TestSoundIsQueuedOnceAheadThroughLoopsAndSeeks(t *testing.T) {
	forEachRendition(t, func(t *testing.T, rendition rendition) {
		r, out := newRig(t, rendition, 75, headset), new(speaker)
		r.m.Audio = &manifest.Audio{SampleRate: 48000}
		sound := present.NewSound(r.m, r, out)
		for ; r.clock < 2100*ms; r.clock += 50 * ms {
			sound.Step()
		}
		want := []time.Duration{0, second, 2 * second, 2500 * ms, 3500 * ms}
		if !slices.Equal(out.starts, want) || out.lengths[2] != 500*ms {
			t.Errorf("starts %v, want %v; lengths %v", out.starts, want, out.lengths)
		}
		r.seek(200 * ms)
		sound.Step()
		if !slices.Equal(out.starts, []time.Duration{0, second}) {
			t.Errorf("after a seek: %v", out.starts)
		}
	})
}
