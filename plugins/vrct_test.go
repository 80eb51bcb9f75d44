package plugins_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/plugins/sdk/sdktest"
	"github.com/panotile/panotile/shared/sphere"
)

// Tiles of 4×8:
//
//	 0  1  2  3  4  5  6  7
//	 8  9 10 11 12 13 14 15
//	16 17 18 19 20 21 22 23
//	24 25 26 27 28 29 30 31

func TestACRSKeepsAViewportTogether(t *testing.T) {
	run(t, "acrs", sdktest.Options{Capacity: 9}, func(_ *testing.T, edge *sdktest.Edge) {
		edge.Ask(1, 2, 3, 9, 10, 11, 17, 18, 21)
		edge.Ask(21)
		edge.Ask(21)
		// With 19 the segment has 10 tiles, over N_view = 9. Without 21, ξ is 49/81; without
		// a corner of the block it is 43/81. So 21 goes, though its γ is the highest.
		edge.Ask(19)
		edge.Expect(1, 2, 3, 9, 10, 11, 17, 18, 19)
		edge.Ask(21) // and the newcomer is a candidate too
		edge.Expect(1, 2, 3, 9, 10, 11, 17, 18, 19)
	})
}

func TestACRSJoinsTheFramesEdges(t *testing.T) {
	run(t, "acrs", sdktest.Options{Capacity: 9}, func(_ *testing.T, edge *sdktest.Edge) {
		edge.Ask(8, 9, 10, 11, 16, 17, 18, 19, 20)
		edge.Ask(15) // beside 8 and 16 across the wrap, as 20 is beside 11 and 19; the older of the two goes
		edge.Ask(23)
		edge.Expect(8, 9, 10, 15, 16, 17, 18, 19, 23)
	})
}

func TestACRSEvictsTheLowestCountBelowAViewport(t *testing.T) {
	run(t, "acrs", sdktest.Options{Capacity: 3}, func(_ *testing.T, edge *sdktest.Edge) {
		edge.Ask(9, 10, 21)
		edge.Ask(9, 21)
		edge.Ask(11)
		edge.Expect(9, 11, 21)
	})
}

// The policy takes a short cut. This is lines 4 to 7 of algorithm 2 as they stand.
func TestACRSLeavesTheHighestAggregationOfAnyRemoval(t *testing.T) {
	run(t, "acrs", sdktest.Options{Capacity: 12}, func(t *testing.T, edge *sdktest.Edge) {
		window, random := sphere.Grid{Rows: 4, Cols: 8}.Window(), rand.New(rand.NewPCG(1, 2))
		held := func() (tiles []uint16) {
			for _, f := range edge.Residents() {
				tiles = append(tiles, f.Tile)
			}
			return tiles
		}
		for step := range 300 {
			if step%10 == 9 { // or one block would settle in for good
				for _, f := range slices.Clone(edge.Residents()[:6]) {
					edge.FailFetch(f.Key)
				}
			}
			tile := random.IntN(32)
			all, best := append(held(), uint16(tile)), 0.0
			if edge.Ask(tile) > 0 || len(all) <= 12 {
				continue
			}
			for i := range all {
				best = max(best, window.Aggregation(slices.Delete(slices.Clone(all), i, i+1)))
			}
			if got := window.Aggregation(held()); math.Abs(got-best) > 1e-9 {
				t.Fatalf("of %v it kept %v, with ξ = %v where %v was possible", all, held(), got, best)
			}
		}
	})
}

func TestPtilingKeepsTheMostViewedAreaAsOneUnit(t *testing.T) {
	run(t, "ptiling", sdktest.Options{Capacity: 10}, func(_ *testing.T, edge *sdktest.Edge) {
		block := []int{1, 2, 3, 9, 10, 11, 17, 18, 19}
		edge.Ask(block...)
		edge.Ask(22, 30) // outside the area: there is free room for one
		edge.Expect(append(block, 22)...)
		later := sdk.Request{Viewer: 1, Files: []sdk.File{
			{Key: sdk.Key{Segment: 1, Tile: 5}, Size: 1},
			{Key: sdk.Key{Segment: 1, Tile: 6}, Size: 1},
		}}
		edge.Request(later) // one request against two: it displaces only the outsider
		edge.Expect(append(block, 5)...)
		edge.Wait(time.Second)
		edge.Request(later)
		edge.Expect(5, 6)
	})
}

// viewport is 8 tiles of 62,500 bytes, of which 2 are missing: with 32 tiles
// and segments of 2 s, Q_p is 8 Mbit/s. The whole takes t_eu = 0.5 s to send.
func viewport(edge *sdktest.Edge, backhaul float64, buffer time.Duration) sdk.Request {
	edge.Describe(sdk.Video{Rows: 4, Cols: 8, Qualities: 1, Segments: 30, Segment: 2 * time.Second})
	r := sdk.Request{Viewer: 1, Buffer: buffer, Throughput: 8e6, Backhaul: backhaul}
	for tile := range uint16(8) {
		r.Files = append(r.Files, sdk.File{Key: sdk.Key{Tile: tile}, Size: 62_500, Hit: tile >= 2})
	}
	return r
}

// outlook has μ = 2 and pλ = 1, so t_cd = 1/(2−1) + 1/2 = 1.5 s. The two tiles
// are made at twice the error, which is worth half, so Q_p falls to 7.
func outlook() sdk.Outlook {
	return sdk.Outlook{ServiceRate: 2, ArrivalRate: 10, Share: 0.1, Methods: []sdk.Method{{
		ID: abi.Masked, PSNR: 40 - 10*math.Log10(2), Work: time.Second / 2,
		Tiles: 2, Bytes: 125_000, OriginBytes: 125_000, BasePSNR: -100, FetchedPSNR: 40,
	}}}
}

type triggerCase struct {
	name     string
	fetching float64 // t_oe in seconds
	buffer   time.Duration
	change   func(o *sdk.Outlook)
	want     bool
}

func decideAll(t *testing.T, edge *sdktest.Edge, deadline time.Duration, cases []triggerCase) {
	for _, c := range cases {
		o := outlook()
		o.Deadline = deadline
		if c.change != nil {
			c.change(&o)
		}
		if _, got := edge.Decide(viewport(edge, 1e6/c.fetching, c.buffer), o); got != c.want {
			t.Errorf("%s: reconstruct is %v", c.name, got)
		}
		edge.Leave(1)
	}
}

func TestQRTSFollowsThePapersEquations(t *testing.T) {
	options := sdktest.Options{Settings: map[string]string{"late": "stall"}}
	run(t, "qrts", options, func(t *testing.T, edge *sdktest.Edge) {
		// With a buffer of 1 s, QoE_vr = 7 − 0.25·(1.5 + 0.5 − 1) − 0.25·|7 − 8| = 6.5,
		// and QoE_fetch = 8 − 0.25·(t_oe + 0.5 − 1). They meet at t_oe = 6.5 s.
		decideAll(t, edge, 0, []triggerCase{
			{"just short of the balance", 6.4, time.Second, nil, false},
			{"just past it", 6.6, time.Second, nil, true},
			// With 3 s, QoE_vr = 6.75 and they meet at t_oe = 7.5 s.
			{"a longer buffer", 7.4, 3 * time.Second, nil, false},
			{"a longer buffer, past it", 7.6, 3 * time.Second, nil, true},
			{"fetches ahead count", 3.3, time.Second, func(o *sdk.Outlook) { o.Backlog = 125_000 }, true},
			// pλ = 1.5 makes t_cd 2.5 s, and the balance 7.5 s.
			{"a busier queue", 7.4, time.Second, func(o *sdk.Outlook) { o.Share = 0.15 }, false},
			{"a busier queue, past it", 7.6, time.Second, func(o *sdk.Outlook) { o.Share = 0.15 }, true},
			{"μ − pλ = 0", 1000, time.Second, func(o *sdk.Outlook) { o.Share = 0.2 }, false},
			{"μ − pλ < 0", 1000, time.Second, func(o *sdk.Outlook) { o.Share = 0.5 }, false},
			{"no work joins no queue", 1000, time.Second, func(o *sdk.Outlook) {
				o.Share = 0.5
				o.Methods[0].Work = 0
			}, true},
		})

		// After a segment at 7, staying there costs nothing and rising costs 0.25: 6.75
		// against 7.75 − 0.25·(t_oe − 0.5), which meet at 4.5 s.
		for fetching, want := range map[float64]bool{4.4: false, 4.6: true} {
			edge.Decide(viewport(edge, 1e3, time.Second), outlook())
			next := viewport(edge, 1e6/fetching, time.Second)
			for i := range next.Files {
				next.Files[i].Segment = 1
			}
			if _, got := edge.Decide(next, outlook()); got != want {
				t.Errorf("after a reconstruction, with t_oe = %v: reconstruct is %v", fetching, got)
			}
			edge.Leave(1)
		}
	})
}

func TestQRTSWeighsTheTimeThatTheBaseWouldShow(t *testing.T) {
	run(t, "qrts", sdktest.Options{}, func(t *testing.T, edge *sdktest.Edge) {
		// The tiles are on show from 2 s to 4 s. Made, they are in time and worth half;
		// fetched, they are worth half if they come at 3 s, of which sending takes 1/16 s.
		decideAll(t, edge, 4*time.Second, []triggerCase{
			{"a fast origin", 0.1, 2 * time.Second, nil, false},
			{"more than half of the time", 2.9, 2 * time.Second, nil, false},
			{"less than half", 3, 2 * time.Second, nil, true},
			{"no better than the base", 100, 2 * time.Second, func(o *sdk.Outlook) {
				o.Methods[0].BasePSNR = o.Methods[0].PSNR
			}, false},
			{"barely better", 100, 2 * time.Second, func(o *sdk.Outlook) {
				o.Methods[0].BasePSNR = o.Methods[0].PSNR - 0.4
			}, false},
			{"past the margin", 100, 2 * time.Second, func(o *sdk.Outlook) {
				o.Methods[0].BasePSNR = o.Methods[0].PSNR - 0.6
			}, true},
			{"too late either way", 100, 2 * time.Second, func(o *sdk.Outlook) {
				o.Methods[0].Work = 4 * time.Second
			}, false},
			{"a paused viewer", 100, 2 * time.Second, func(o *sdk.Outlook) { o.Deadline = 0 }, false},
		})
		o := outlook()
		o.Deadline, o.Methods = 4*time.Second, slices.Repeat(o.Methods, 3)
		o.Methods[0].ID, o.Methods[0].PSNR = abi.Transcode, 40
		o.Methods[0].Work = 2900 * time.Millisecond
		o.Methods[1].ID, o.Methods[1].PSNR = abi.Guided, 38
		if method, _ := edge.Decide(viewport(edge, 1e4, 2*time.Second), o); method != abi.Guided {
			t.Errorf("it chose method %d, not the best that is in time", method)
		}
	})
}
