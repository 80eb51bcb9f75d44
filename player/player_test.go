package player_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/player/predict"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/manifest/manifesttest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

const (
	second = time.Second
	ms     = time.Millisecond
)

func seconds(n int) *manifest.Manifest { return manifesttest.Manifest(30 * n) }

func TestPlaysToTheEndSharpAndFetchesOnlyTheView(t *testing.T) {
	r := newRig(t, seconds(25))
	r.run(2 * second)
	for range 220 {
		r.run(100 * ms)
		r.wantQuality(2)
	}
	r.run(2 * second)
	r.wantState(player.Ended)
	if s := r.Stats(); s.Stalls != 0 || s.Tiles[wire.Hit] != 25*8 || r.Frame() != 25*30-1 {
		t.Errorf("frame %d, stats %+v; want the last frame, no stall and 8 tiles a segment", r.Frame(), s)
	}
	reports := sentOf[*wire.Report](r)
	if len(reports) != 25 || reports[9].Sharp != 255 || reports[9].Bitrate != 12000 || reports[9].Gaze != 110 {
		t.Errorf("%d reports, the tenth %+v", len(reports), reports[9])
	}
	r.Play(r.now)
	r.run(second)
	r.wantState(player.Playing)
	if r.Position() > second {
		t.Errorf("Play after the end went on from %v", r.Position())
	}
}

func TestBuffersTheBaseLongAndTilesShort(t *testing.T) {
	r := newRig(t, seconds(60))
	r.run(10 * second)
	furthest := map[track.Kind]time.Duration{}
	for _, q := range sentOf[*wire.Request](r) {
		furthest[q.Kind] = max(furthest[q.Kind], q.Buffer)
	}
	base, tile := furthest[track.Base], furthest[track.Tile]
	if base < 7*second || base > 8*second || tile > second {
		t.Errorf("asked for the base %v ahead and tiles %v ahead", base, tile)
	}
}

func TestQualityFollowsTheLink(t *testing.T) {
	uniform := newRig(t, seconds(90), func(c *player.Config) { c.Uniform = true })
	priced := newRig(t, seconds(90))
	// Eight tiles take 0.5, 1.25 and 3 Mbit/s, and the base 0.2.
	for _, phase := range []struct {
		rate    float64
		quality int
	}{{10e6, 2}, {2.4e6, 1}, {1.1e6, 0}, {10e6, 2}} {
		for _, r := range []*rig{uniform, priced} {
			r.rate = phase.rate
			r.run(15*second + 20*ms)
		}
		uniform.wantQuality(phase.quality)

		// What one quality leaves of the budget may raise some tiles.
		if got := priced.inView(); slices.Min(got) != phase.quality || slices.Max(got) > phase.quality+1 {
			t.Errorf("at %g bit/s the tiles have qualities %v", phase.rate, got)
		}
	}
	if stalls := uniform.Stats().Stalls + priced.Stats().Stalls; stalls != 0 {
		t.Errorf("%d stalls", stalls)
	}
}

func TestThinLinkSharpensTheMiddleAndKeepsPlaying(t *testing.T) {
	r := newRig(t, seconds(60))
	r.rate = 0.6e6
	r.run(40 * second)
	got := r.inView()
	if slices.Max(got) != 0 || slices.Min(got) != -1 || r.Stats().Stalls != 0 {
		t.Errorf("tiles %v, %d stalls; want some tiles and no stall", got, r.Stats().Stalls)
	}
}

// Tiles must come back whether or not any base is left to fetch, by which to measure the link.
func TestTilesComeBackAfterAnySlowSpell(t *testing.T) {
	for _, length := range []int{4, 8, 200} {
		for _, rate := range []float64{0, 2e4, 3e5} {
			r := newRig(t, seconds(length))
			r.SetLoop(true)
			r.run(10 * second)
			r.rate = rate
			r.run(20 * second)
			r.rate = 50e6
			r.run(4 * second)
			if slices.Min(r.inView()) < 0 {
				t.Errorf("%d s long, after %v bit/s: tiles %v", length, rate, r.inView())
			}
			r.run(8 * second)
			r.wantQuality(2)
		}
	}
}

func TestOnlyALateBaseStalls(t *testing.T) {
	r := newRig(t, seconds(30))
	r.withhold = func(f track.File) bool { return f.Kind == track.Tile || f.Kind == track.Base && f.Segment == 5 }
	r.run(4 * second)
	r.wantState(player.Playing)
	r.run(3 * second)
	r.wantState(player.Stalled)
	if r.Frame() != 149 {
		t.Errorf("stalled at frame %d, want the last one held", r.Frame())
	}
	r.withhold = nil
	r.run(second)
	r.wantState(player.Playing)
	if s := r.Stats(); s.Stalls != 1 || s.Startup+s.Played+s.StallTime != r.now || s.StallTime < 1900*ms {
		t.Errorf("stats %+v do not add up to one stall in %v", s, r.now)
	}
}

func TestTurnSharpensWithinTheSegment(t *testing.T) {
	for _, wait := range []bool{false, true} {
		r := newRig(t, seconds(30), func(c *player.Config) { c.WaitForSegment = wait })
		r.run(5*second + 100*ms)
		r.view.Yaw = 120
		r.run(100 * ms)
		if sharp := slices.Min(r.inView()) >= 0; sharp == wait {
			t.Errorf("WaitForSegment %v: tiles after the turn are %v", wait, r.inView())
		}
	}
}

func TestTurnCancelsWhatIsNoLongerWanted(t *testing.T) {
	r := newRig(t, seconds(30))
	r.withhold = func(f track.File) bool { return f.Kind == track.Tile && f.Segment == 3 }
	r.run(2*second + 900*ms)
	r.view.Yaw = 2
	r.run(step)
	if n := len(sentOf[*wire.Cancel](r)); n != 0 {
		t.Fatalf("a slight turn sent %d cancels", n)
	}
	r.view.Yaw = 180
	r.run(step)
	waiting := 0
	for _, j := range r.queue {
		if j.file.Kind == track.Tile && j.file.Segment == 3 {
			waiting++
			if col := j.file.Tile % 8; col > 1 && col < 6 {
				t.Errorf("%v is behind the viewer and still wanted", j.file)
			}
		}
	}
	if waiting != 8 {
		t.Errorf("%d tiles are wanted, not the 8 in view", waiting)
	}
}

func TestSeekPauseAndPinnedQuality(t *testing.T) {
	r := newRig(t, seconds(120))
	r.run(second)
	r.Pause(r.now)
	r.Seek(r.now, 100*second+500*ms)
	r.wantState(player.Loading)
	r.run(3 * second)
	r.wantState(player.Paused)
	r.wantQuality(2) // improved while paused
	if r.Position() != 100*second+500*ms || r.Stats().Stalls != 0 || r.File(track.Base, 0, 0) != nil {
		t.Errorf(
			"at %v with %d stalls; old base kept: %v",
			r.Position(),
			r.Stats().Stalls,
			r.File(track.Base, 0, 0) != nil,
		)
	}
	r.SetQuality(1)
	r.Play(r.now)
	r.run(3 * second)
	r.wantQuality(1)
}

func TestHoldDelaysOnlyTheStart(t *testing.T) {
	r := newRig(t, seconds(30))
	r.Hold(true)
	r.run(second)
	r.wantState(player.Loading)
	r.Hold(false)
	r.run(step)
	r.Hold(true)
	r.run(second)
	if r.Position() != second {
		t.Errorf("at %v after a second of play", r.Position())
	}
}

func TestDriftMovesTheClockTowardsTheSound(t *testing.T) {
	for _, offset := range []time.Duration{60 * ms, -60 * ms} {
		r := newRig(t, seconds(30))
		r.run(second)
		sound := r.Time() + offset - r.now
		for range 100 {
			r.Drift(r.now+step, r.now+sound-r.Time())
			r.run(step)
		}
		if gap := (r.now + sound - r.Time()).Abs(); gap > ms {
			t.Errorf("offset %v: still %v apart", offset, gap)
		}
	}
}

func TestLoopsOfAnyLengthStaySharp(t *testing.T) {
	for _, frames := range []int{1, 29, 31, 90, 100, 151, 400} {
		r := newRig(t, manifesttest.Manifest(frames))
		r.SetLoop(true)
		r.run(15 * second)
		for range 1500 {
			r.run(step)
			r.wantQuality(2)
		}
		if s := r.Stats(); s.Stalls != 0 || r.Position() >= r.m.Length() || r.Time() < 29*second {
			t.Errorf(
				"%d frames: at %v of %v after %v, %d stalls",
				frames,
				r.Position(),
				r.m.Length(),
				r.Time(),
				s.Stalls,
			)
		}
	}
}

func TestNothingIsFetchedBehindA180VideoOrForAHiddenPage(t *testing.T) {
	m := seconds(30)
	m.Coverage = 180
	behind, hidden := newRig(t, m), newRig(t, seconds(30))
	behind.view.Yaw = 180
	hidden.SetUnseen(true)
	for _, r := range []*rig{behind, hidden} {
		r.run(3 * second)
		if r.Stats().Tiles[wire.Hit] != 0 || r.Position() < 2*second {
			t.Errorf("%d tiles by %v", r.Stats().Tiles[wire.Hit], r.Position())
		}
	}
}

func TestResumesAfterALostLink(t *testing.T) {
	r := newRig(t, seconds(60))
	r.run(3 * second)
	r.Disconnected(r.now)
	r.run(12 * second)
	r.wantState(player.Stalled)
	at := r.Position()
	r.Connected(r.now)
	r.run(3 * second)
	r.wantState(player.Playing)
	if at < 10*second || r.Position() > at+3*second || slices.Min(r.inView()) < 0 {
		t.Errorf("stalled at %v, now at %v with tiles %v", at, r.Position(), r.inView())
	}
}

func TestRepackedVideoStartsAfreshAtTheSameTime(t *testing.T) {
	r := newRig(t, seconds(60))
	r.run(5 * second)
	m := seconds(60)
	m.Revision, m.Grid = 2, sphere.Grid{Rows: 2, Cols: 4}
	r.serve(m)
	r.Receive(r.now, &wire.Goodbye{Code: wire.Closing})
	r.Connected(r.now)
	r.run(3 * second)
	r.wantQuality(2)
	if r.Manifest().Grid != m.Grid || r.Position() < 7*second || r.Stats().Corrupt != 0 {
		t.Errorf("grid %v at %v, %d corrupt", r.Manifest().Grid, r.Position(), r.Stats().Corrupt)
	}
}

func TestDamagedAndFailedFilesAreAskedForAgain(t *testing.T) {
	faults := map[string]func(c *wire.Chunk) wire.Message{
		"flipped":   func(c *wire.Chunk) wire.Message { c.Data = bytes.Repeat([]byte{1}, len(c.Data)); return c },
		"misplaced": func(c *wire.Chunk) wire.Message { c.Offset = 1<<32 - 1; return c },
		"huge":      func(c *wire.Chunk) wire.Message { c.Size = 1 << 31; return c },
		"quality":   func(c *wire.Chunk) wire.Message { c.Quality = 200; return c },
		"source":    func(c *wire.Chunk) wire.Message { c.Source = 9; return c },
		"failed": func(c *wire.Chunk) wire.Message {
			return &wire.Failure{ID: c.ID, Tile: c.Tile, Code: wire.Unavailable}
		},
	}
	for name, fault := range faults {
		for _, kind := range []track.Kind{track.Tile, track.Base, track.Page, track.Manifest} {
			r, struck := newRig(t, seconds(30)), false
			r.tamper = func(f track.File, c *wire.Chunk) wire.Message {
				if f.Kind != kind || struck {
					return c
				}
				struck = true
				return fault(c)
			}
			r.run(4*second + 500*ms)
			r.wantQuality(2)
			if r.Stats().Corrupt+r.Stats().Failed != 1 || r.Stats().Trouble != "" {
				t.Errorf("%s %v: %+v", name, kind, r.Stats())
			}
		}
	}
}

func TestUnknownVideoFails(t *testing.T) {
	r := newRig(t, seconds(1))
	r.Receive(0, &wire.Goodbye{Code: wire.NotFound, Text: "no such video"})
	r.wantState(player.Failed)
	if !strings.Contains(r.Err().Error(), "no such video") {
		t.Error(r.Err())
	}
}

func TestCrowdPredictorFetchesWhereOthersLooked(t *testing.T) {
	r := newRig(t, seconds(30), func(c *player.Config) {
		c.Predictor = &predict.Crowd{
			Linear: predict.Linear{Smoothing: 1, YawCarry: 1, PitchCarry: 1},
			Reach:  90,
			Pull:   50,
		}
	})
	r.run(1850 * ms)
	queries := sentOf[*wire.CrowdQuery](r)
	if len(queries) != 4 {
		t.Fatalf("%d queries for four segments", len(queries))
	}
	counts := make([]uint16, sphere.GazeGrid().Tiles())
	counts[sphere.GazeGrid().TileAt(80, 0)] = 9
	r.Receive(r.now, &wire.Crowd{Segment: 3, Counts: counts})
	r.run(second)
	if right := r.m.Grid.TileAt(100, 5); r.File(track.Tile, 3, right) == nil || r.File(track.Tile, 2, right) != nil {
		t.Error("the crowd's tile was not fetched for its segment alone")
	}
}

// Whatever the viewer and the link do, the player asks only for files that
// exist, shows only frames that it holds, and recovers.
func TestAnyViewing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := manifesttest.Manifest(rapid.IntRange(1, 500).Draw(t, "frames"))
		m.Rate = manifest.Rate{Num: 30000, Den: 1001}
		m.SegmentFrames = rapid.SampledFrom([]int{8, 30, 120}).Draw(t, "segment")
		m.Grid = sphere.Grid{Rows: 2, Cols: 3}
		m.Audio = &manifest.Audio{SampleRate: 48000, Channels: 2}
		r := newRig(t, m)
		t.Repeat(map[string]func(*rapid.T){
			"run":   func(t *rapid.T) { r.run(time.Duration(rapid.IntRange(1, 200).Draw(t, "steps")) * step) },
			"turn":  func(t *rapid.T) { r.view.Yaw = rapid.Float64Range(-180, 180).Draw(t, "yaw") },
			"seek":  func(t *rapid.T) { r.Seek(r.now, time.Duration(rapid.IntRange(-1000, 20000).Draw(t, "to"))*ms) },
			"rate":  func(t *rapid.T) { r.rate = rapid.SampledFrom([]float64{0, 3e5, 5e7}).Draw(t, "rate") },
			"loop":  func(t *rapid.T) { r.SetLoop(rapid.Bool().Draw(t, "loop")) },
			"pause": func(*rapid.T) { r.Pause(r.now) },
			"play":  func(*rapid.T) { r.Play(r.now) },
			"drop":  func(*rapid.T) { r.Connected(r.now) },
			"": func(t *rapid.T) {
				if r.State() != player.Loading && r.File(track.Base, player.SpanAt(m, r.Frame()).Segment, 0) == nil {
					t.Fatalf("%v at frame %d without its base", r.State(), r.Frame())
				}
			},
		})
		r.rate = 5e7
		r.Pause(r.now)
		r.run(2 * second)
		if slices.Min(r.inView()) < 0 || r.State() == player.Loading || len(r.queue) > 0 {
			t.Fatalf("%v with tiles %v and %d files outstanding", r.State(), r.inView(), len(r.queue))
		}
	})
}

func TestTightLinkSpendsOnTheMiddleOfTheView(t *testing.T) {
	for _, uniform := range []bool{false, true} {
		r := newRig(t, seconds(60), func(c *player.Config) { c.Uniform = uniform })
		// Sixteen tiles take 1, 2.5 and 6 Mbit/s.
		r.view, r.rate = sphere.Viewport{Width: 110, Height: 110}, 5.5e6
		r.run(15*second + 500*ms)
		if uniform {
			r.wantQuality(1)
			continue
		}
		middle, pole := r.File(track.Tile, 15, r.m.Grid.TileAt(5, 5)), r.File(track.Tile, 15, r.m.Grid.TileAt(5, 60))
		if got := r.inView(); slices.Min(got) < 0 || middle.Quality != 2 || pole.Quality == 2 {
			t.Errorf("qualities %v, with %d in the middle and %d at the top", got, middle.Quality, pole.Quality)
		}
		r.Pause(r.now)
		r.run(3 * second)
		if got := r.inView(); slices.Min(got) < 1 {
			t.Errorf("a still picture keeps qualities %v", got)
		}
	}
}

// Turns can take more than the rule leaves spare. The link is then full and its
// throughput unchanged, so only the bytes in flight show that less must be asked for.
func TestAPlayerThatKeepsTurningOnATightLinkDoesNotFallBehind(t *testing.T) {
	for _, rate := range []float64{2.4e6, 2.8e6, 3.2e6, 3.6e6, 4e6} {
		r := newRig(t, seconds(60))
		r.rate = rate
		for r.now < 40*second {
			r.view.Yaw = sphere.WrapYaw(r.view.Yaw + 6)
			r.run(50 * ms)
		}
		sharp, reports := 0.0, sentOf[*wire.Report](r)
		for _, report := range reports {
			sharp += float64(report.Sharp) / 255 / float64(len(reports))
		}
		if sharp < 0.87 {
			t.Errorf("at %g bit/s, %.2f of the view was sharp", rate, sharp)
		}
	}
}
