package plugins_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/plugins/sdk/sdktest"
)

// lookaheadEdge is an edge whose videos have 60 segments of a second.
type lookaheadEdge struct {
	*testing.T
	*sdktest.Edge
}

// runLookahead runs a test on an edge that has the policy, and has long been idle.
func runLookahead(t *testing.T, capacity uint64, settings map[string]string, test func(lookaheadEdge)) {
	options := sdktest.Options{Capacity: capacity, Settings: settings}
	run(t, "lookahead", options, func(t *testing.T, edge *sdktest.Edge) {
		s := lookaheadEdge{t, edge}
		s.place(0, at(0))
		s.Wait(10 * time.Minute) // without a newcomer, so that few are expected
		test(s)
	})
}

func (s lookaheadEdge) ask(viewer uint64, k sdk.Key, size uint32) (hit bool) {
	return s.Request(sdk.Request{Viewer: viewer, Files: []sdk.File{{Key: k, Size: size}}})[0].Hit
}

// place puts a viewer somewhere, with a file too large to be kept.
func (s lookaheadEdge) place(viewer uint64, k sdk.Key) { s.ask(viewer, k, 1<<20) }

// holds fails the test unless the cache holds exactly these files.
func (s lookaheadEdge) holds(want ...sdk.Key) {
	s.Helper()
	residents := s.Residents()
	for _, k := range want {
		if len(residents) != len(want) || !slices.ContainsFunc(residents, func(f sdk.File) bool { return f.Key == k }) {
			s.Fatalf("the cache holds %+v, want %+v", residents, want)
		}
	}
}

// at returns the key of the first tile of a segment of the first video.
func at(segment uint32) sdk.Key { return sdk.Key{Segment: segment} }

func TestLookaheadKeepsWhatAViewerIsAboutToReach(t *testing.T) {
	for _, kind := range []abi.Kind{abi.Tile, abi.Base, abi.Audio} {
		t.Run(string(rune('0'+kind)), func(t *testing.T) {
			runLookahead(t, 2, nil, func(s lookaheadEdge) {
				file := func(segment uint32) sdk.Key { return sdk.Key{Segment: segment, Kind: kind} }
				s.place(2, file(29))
				for segment := uint32(30); segment < 40; segment++ {
					s.ask(1, file(segment), 1)
				}
				s.holds(file(30), file(31))
				s.ask(2, file(30), 1)
				s.ask(1, file(40), 1) // 30 has had its last viewer
				s.holds(file(31), file(40))
			})
		})
	}
}

func TestLookaheadGivesUpOnAViewerWhoHasLeftOrPaused(t *testing.T) {
	for name, goes := range map[string]func(lookaheadEdge){
		"left":   func(s lookaheadEdge) { s.Leave(2) },
		"paused": func(s lookaheadEdge) { s.Wait(20 * time.Second) },
	} {
		t.Run(name, func(t *testing.T) {
			runLookahead(t, 1, nil, func(s lookaheadEdge) {
				s.place(2, at(19))
				s.ask(1, at(20), 1)
				s.place(3, at(40))
				s.ask(4, at(46), 1)
				s.holds(at(20))
				goes(s)
				s.place(3, at(41))
				s.ask(4, at(47), 1)
				s.holds(at(47))
			})
		})
	}
}

func TestLookaheadLearnsThatViewersComeRoundAgain(t *testing.T) {
	runLookahead(t, 3, nil, func(s lookaheadEdge) {
		s.Describe(sdk.Video{Rows: 1, Cols: 1, Qualities: 1, Segments: 6, Segment: time.Second})
		for step := range uint32(17) {
			s.place(1, at(step%6))
			s.Wait(time.Second)
		}
		// Viewer 1 is two segments from the start of the first video, and viewer 2 is twenty from their file.
		s.ask(3, at(0), 3)
		s.Leave(3)
		for viewer := range uint64(2) {
			s.place(2+2*viewer, sdk.Key{Video: 1, Segment: 10})
		}
		s.ask(5, sdk.Key{Video: 1, Segment: 30}, 3)
		s.holds(at(0))
	})
}

func TestLookaheadWeighsSizeAsItIsTold(t *testing.T) {
	// The large file is needed sooner, and the small one earns more hits for its bytes.
	for weight, want := range map[string]sdk.Key{"0": at(14), "1": at(11)} {
		t.Run(weight, func(t *testing.T) {
			runLookahead(t, 100, map[string]string{"bytes": weight}, func(s lookaheadEdge) {
				s.place(2, at(10))
				s.ask(1, at(14), 5)
				s.ask(3, at(11), 100)
				s.holds(want)
			})
		})
	}
}

func TestLookaheadCountsRequestsFromOutsideAnyViewing(t *testing.T) {
	runLookahead(t, 1, nil, func(s lookaheadEdge) {
		for range 3 {
			s.ask(0, at(50), 1)
		}
		s.ask(0, at(51), 1)
		s.ask(0, at(51), 1)
		s.holds(at(50))
		s.ask(0, at(51), 1)
		s.ask(0, at(51), 1) // its count was kept while it was not resident
		s.holds(at(51))
		s.ask(0, sdk.Key{Kind: abi.Page}, 1)
		s.holds(sdk.Key{Kind: abi.Page})
	})
}

func TestLookaheadFollowsAChangeOfTasteAndLearnsOfQuitting(t *testing.T) {
	runLookahead(t, 1, nil, func(s lookaheadEdge) {
		for viewer := range uint64(60) {
			video := uint32(viewer / 40)
			s.ask(viewer+1, sdk.Key{Video: video}, 1)
			s.place(viewer+1, sdk.Key{Video: video, Segment: 1})
			s.Leave(viewer + 1)
			s.Wait(time.Second)
			if viewer == 40 {
				s.holds(sdk.Key{Video: 0}) // one viewer is no trend
			}
		}
		s.holds(sdk.Key{Video: 1}) // with 20 viewings against 40
		if quits := s.Gauge("quits_a_minute"); math.Abs(quits-45) > 15 || s.Gauge("viewers") != 0 {
			t.Errorf("%v quits a minute, and %v viewers", quits, s.Gauge("viewers"))
		}
	})
}

// watchTwoTiles has viewer 1 watch two tiles of 1,000 bytes for 40 s. It grants
// every prefetch that the policy asks for, and returns their keys.
func (s lookaheadEdge) watchTwoTiles() (prefetched []sdk.Key) {
	for segment := range uint32(40) {
		s.Request(sdk.Request{Viewer: 1, Files: []sdk.File{
			{Key: sdk.Key{Segment: segment, Tile: 3, Quality: 2}, Size: 1000},
			{Key: sdk.Key{Segment: segment, Tile: 4, Quality: 2}, Size: 1000},
		}})
		for _, k := range s.Wishes() {
			if k.Segment != segment+1 || k.Quality != 2 || k.Tile != 3 && k.Tile != 4 {
				s.Fatalf("at segment %d it prefetches %+v", segment, k)
			}
			s.Offer(k, 1000)
			prefetched = append(prefetched, k)
		}
		s.Wait(time.Second)
	}
	return prefetched
}

func TestLookaheadPrefetchesTheNextViewWithinItsBudget(t *testing.T) {
	// 0.008 Mbit/s is one tile a second, and two more may be saved up.
	for mbit, want := range map[string][2]int{"0": {0, 0}, "0.008": {20, 42}, "1": {60, 80}} {
		t.Run(mbit, func(t *testing.T) {
			runLookahead(t, 10_000, map[string]string{"prefetch": mbit}, func(s lookaheadEdge) {
				if n := len(s.watchTwoTiles()); n < want[0] || n > want[1] {
					s.Errorf("%d prefetches, want %v", n, want)
				}
			})
		})
	}
}
