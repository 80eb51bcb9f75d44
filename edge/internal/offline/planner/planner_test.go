package planner

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// randomProblem has so many edges, videos, segments and items, with layers, uneven links and tight limits.
func randomProblem(r *rand.Rand, edges, videos, segments, items int) *Problem {
	p := &Problem{Startup: 0.5 + 2*r.Float64(), Period: 0.5 + float64(items)*r.Float64()}
	for range edges {
		p.Capacities = append(p.Capacities, 0.5*r.Float64()*float64(videos*segments*items))
	}
	for range videos {
		video := make(Video, segments)
		for g := range video {
			for i := range items {
				size := 0.2 + 1.3*r.Float64()
				video[g] = append(
					video[g],
					Item{Size: size, Load: size, Gain: 100 * r.Float64(), Chance: r.Float64(), Needs: r.IntN(i+1) - 1},
				)
			}
		}
		p.Videos = append(p.Videos, video)
	}
	for range 1 + r.IntN(4) {
		u := Viewer{OriginDelay: 1 + 4*r.Float64()}
		for range videos {
			u.Demand = append(u.Demand, float64(r.IntN(4)))
		}
		for _, n := range r.Perm(edges)[:r.IntN(edges+1)] {
			u.Links = append(u.Links, Link{n, 0.2 + r.Float64()})
		}
		p.Viewers = append(p.Viewers, u)
	}
	return p
}

// exhaustiveSearch tries every placement and, under each, every set of items for every viewing. All videos must have
// one shape. A placement has a bit for each edge and item, and items are numbered through all videos.
type exhaustiveSearch struct {
	*Problem
	perSegment, perVideo, allItems int // numbers of items
}

func (e exhaustiveSearch) item(k int) Item {
	return e.Videos[k/e.perVideo][k%e.perVideo/e.perSegment][k%e.perSegment]
}

// bestViewing returns the highest gain of a viewer of video v under the placement x.
func (e exhaustiveSearch) bestViewing(x int, u Viewer, v int) (best float64) {
	for set := range 1 << e.perVideo {
		var gain, clock float64
		feasible := true
		for j := range e.perVideo {
			item, delay := e.item(v*e.perVideo+j), u.OriginDelay
			for _, l := range u.Links {
				if x>>(l.Edge*e.allItems+v*e.perVideo+j)&1 != 0 {
					delay = min(delay, l.Delay)
				}
			}
			if set>>j&1 != 0 {
				gain += item.expectedGain()
				clock += item.Load * delay
				segment := j / e.perSegment
				inTime := clock <= e.Startup+float64(segment)*e.Period
				hasNeeded := item.Needs == NoItem || set>>(segment*e.perSegment+item.Needs)&1 != 0
				feasible = feasible && inTime && hasNeeded
			}
		}
		if feasible {
			best = max(best, gain)
		}
	}
	return best
}

// fits reports whether the placement x is within every edge's capacity.
func (e exhaustiveSearch) fits(x int) bool {
	for n, room := range e.Capacities {
		for k := range e.allItems {
			room -= float64(x>>(n*e.allItems+k)&1) * e.item(k).Size
			if room < 0 {
				return false
			}
		}
	}
	return true
}

// exhaustive returns the optimal Reduction of a problem.
func exhaustive(p *Problem) (best float64) {
	e := exhaustiveSearch{Problem: p, perSegment: len(p.Videos[0][0])}
	e.perVideo = len(p.Videos[0]) * e.perSegment
	e.allItems = len(p.Videos) * e.perVideo
	requested := 0.0
	for _, u := range p.Viewers {
		for k := range e.allItems {
			requested += u.Demand[k/e.perVideo] * e.item(k).expectedGain()
		}
	}
	for x := range 1 << (e.allItems * len(p.Capacities)) {
		if !e.fits(x) {
			continue
		}
		sum := 0.0
		for _, u := range p.Viewers {
			for v, demand := range u.Demand {
				sum += demand * e.bestViewing(x, u, v)
			}
		}
		best = max(best, sum)
	}
	if requested == 0 {
		return 1
	}
	return best / requested
}

type failer interface{ Fatalf(string, ...any) }

func solve(t failer, p *Problem) *Solution {
	s, err := Solve(context.Background(), p, nil)
	if err != nil {
		t.Fatalf("%v", err)
	}
	if checked, err := Check(p, s); err != nil || math.Abs(checked-s.Reduction) > 1e-9 || s.Reduction > s.Bound {
		t.Fatalf("it claims %v under a bound of %v; checked, it is %v, %v", s.Reduction, s.Bound, checked, err)
	}
	return s
}

func TestSmallCasesAreWithinOnePercentOfExhaustiveSearch(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		// Each shape has the numbers of edges, videos, segments and items.
		shapes := [][4]int{{2, 2, 1, 3}, {3, 1, 1, 4}, {2, 1, 2, 3}, {1, 2, 3, 2}, {3, 2, 1, 2}, {2, 2, 2, 2}}
		shape := rapid.SampledFrom(shapes).Draw(t, "shape")
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		p := randomProblem(random, shape[0], shape[1], shape[2], shape[3])
		s := solve(t, p)
		best := exhaustive(p)
		if s.Reduction < 0.99*best || s.Reduction > best+1e-9 ||
			s.Bound < best-1e-12 {
			t.Fatalf("it found %v under a bound of %v, and the best is %v", s.Reduction, s.Bound, best)
		}
	})
}

func TestLargerCasesAreFeasibleAndRepeat(t *testing.T) {
	for seed := range uint64(12) {
		r := rand.New(rand.NewPCG(seed, 1))
		p := randomProblem(r, 1+r.IntN(4), 3, 4, 8)
		p.Videos[0] = p.Videos[0][:r.IntN(4)]
		p.Videos[1][2] = nil
		p.Videos[2] = Video{p.Videos[2][0], p.Videos[2][0]}
		if s := solve(t, p); !reflect.DeepEqual(s, solve(t, p)) {
			t.Errorf("seed %d gave two solutions", seed)
		}
	}
}

func TestCheckFindsEachBrokenConstraint(t *testing.T) {
	p := &Problem{
		Capacities: []float64{1},
		Startup:    2,
		Period:     1,
		Videos: []Video{
			{{{Size: 1, Load: 1, Gain: 3, Chance: 1, Needs: NoItem}, {Size: 1, Load: 1, Gain: 1, Chance: 1}}},
		},
		Viewers: []Viewer{{Demand: []float64{1}, Links: []Link{{0, 1}}, OriginDelay: 2}},
	}
	for want, c := range map[string]struct {
		held    []bool
		sources []Source
	}{
		"capacity":     {[]bool{true, true}, []Source{FirstLink, FirstLink}},
		"which lacks":  {[]bool{true, false}, []Source{FirstLink, FirstLink}},
		"out of reach": {[]bool{true, false}, []Source{FirstLink + 1, Nowhere}},
		"layers":       {[]bool{false, true}, []Source{Nowhere, FirstLink}},
		"deadline":     {[]bool{true, false}, []Source{FirstLink, Origin}},
		"shape":        {[]bool{true}, []Source{FirstLink, Nowhere}},
	} {
		_, err := Check(p, &Solution{Cached: [][][][]bool{{{c.held}}}, Routes: [][][][]Source{{{c.sources}}}})
		if err == nil ||
			!strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", want, err)
		}
	}
	if s := solve(t, p); s.Reduction != 0.75 {
		t.Errorf("the best is 0.75, not %v", s.Reduction)
	}
}

func TestSolveRefusesNonsenseAndStopsWhenTold(t *testing.T) {
	for name, spoil := range map[string]func(p *Problem){
		"a capacity": func(p *Problem) { p.Capacities[0] = math.NaN() },
		"a size":     func(p *Problem) { p.Videos[0][0][0].Size = -1 },
		"a cycle":    func(p *Problem) { p.Videos[0][0][0].Needs = 0 },
		"a link":     func(p *Problem) { p.Viewers[0].Links = []Link{{Edge: 9}} },
		"a demand":   func(p *Problem) { p.Viewers[0].Demand = nil },
	} {
		p := randomProblem(rand.New(rand.NewPCG(1, 1)), 2, 2, 2, 2)
		spoil(p)
		if _, err := Solve(t.Context(), p, nil); err == nil {
			t.Errorf("%s was accepted", name)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	_, err := Solve(ctx, randomProblem(rand.New(rand.NewPCG(1, 1)), 2, 2, 2, 2), func(int, int) { cancel() })
	if !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}
