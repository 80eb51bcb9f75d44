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
				video[g] = append(video[g], Item{Size: size, Load: size, Gain: 100 * r.Float64(), Chance: r.Float64(), Needs: r.IntN(i+1) - 1})
			}
		}
		p.Videos = append(p.Videos, video)
	}
	for range 1 + r.IntN(4) {
		u := Viewer{OriginDelay: 1 + 4*r.Float64()}
		for range videos {
			u.Wants = append(u.Wants, float64(r.IntN(4)))
		}
		for _, n := range r.Perm(edges)[:r.IntN(edges+1)] {
			u.Links = append(u.Links, Link{n, 0.2 + r.Float64()})
		}
		p.Viewers = append(p.Viewers, u)
	}
	return p
}

// exhaustive tries every placement and, under each, every set of items for every viewing. All videos have one shape.
func exhaustive(p *Problem) (best float64) {
	segments, items := len(p.Videos[0]), len(p.Videos[0][0])
	each, all := segments*items, len(p.Videos)*segments*items
	item := func(k int) Item { return p.Videos[k/each][k%each/items][k%items] }
	asked := 0.0
	for _, u := range p.Viewers {
		for k := range all {
			asked += u.Wants[k/each] * item(k).value()
		}
	}
	viewing := func(x int, u Viewer, v int) (best float64) {
		for set := range 1 << each {
			gain, clock, ok := 0.0, 0.0, true
			for j := range each {
				it, delay := item(v*each+j), u.OriginDelay
				for _, l := range u.Links {
					if x>>(l.Edge*all+v*each+j)&1 != 0 {
						delay = min(delay, l.Delay)
					}
				}
				if set>>j&1 != 0 {
					gain, clock = gain+it.value(), clock+it.Load*delay
					ok = ok && clock <= p.Startup+float64(j/items)*p.Period && (it.Needs == NoItem || set>>(j/items*items+it.Needs)&1 != 0)
				}
			}
			if ok {
				best = max(best, gain)
			}
		}
		return best
	}
placements:
	for x := range 1 << (all * len(p.Capacities)) {
		for n, room := range p.Capacities {
			for k := range all {
				if room -= float64(x>>(n*all+k)&1) * item(k).Size; room < 0 {
					continue placements
				}
			}
		}
		sum := 0.0
		for _, u := range p.Viewers {
			for v, wanted := range u.Wants {
				sum += wanted * viewing(x, u, v)
			}
		}
		best = max(best, sum)
	}
	if asked == 0 {
		return 1
	}
	return best / asked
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
		shape := rapid.SampledFrom([][4]int{{2, 2, 1, 3}, {3, 1, 1, 4}, {2, 1, 2, 3}, {1, 2, 3, 2}, {3, 2, 1, 2}, {2, 2, 2, 2}}).Draw(t, "shape")
		p := randomProblem(rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0)), shape[0], shape[1], shape[2], shape[3])
		if s, best := solve(t, p), exhaustive(p); s.Reduction < 0.99*best || s.Reduction > best+1e-9 || s.Bound < best-1e-12 {
			t.Fatalf("it found %v under a bound of %v, and the best is %v", s.Reduction, s.Bound, best)
		}
	})
}

func TestLargerCasesAreFeasibleAndRepeat(t *testing.T) {
	for seed := range uint64(12) {
		r := rand.New(rand.NewPCG(seed, 1))
		p := randomProblem(r, 1+r.IntN(4), 3, 4, 8)
		p.Videos[0], p.Videos[1][2], p.Videos[2] = p.Videos[0][:r.IntN(4)], nil, Video{p.Videos[2][0], p.Videos[2][0]}
		if s := solve(t, p); !reflect.DeepEqual(s, solve(t, p)) {
			t.Errorf("seed %d gave two solutions", seed)
		}
	}
}

func TestCheckFindsEachBrokenConstraint(t *testing.T) {
	p := &Problem{
		Capacities: []float64{1}, Startup: 2, Period: 1,
		Videos:  []Video{{{{Size: 1, Load: 1, Gain: 3, Chance: 1, Needs: NoItem}, {Size: 1, Load: 1, Gain: 1, Chance: 1}}}},
		Viewers: []Viewer{{Wants: []float64{1}, Links: []Link{{0, 1}}, OriginDelay: 2}},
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
		if _, err := Check(p, &Solution{Held: [][][][]bool{{{c.held}}}, Routes: [][][][]Source{{{c.sources}}}}); err == nil || !strings.Contains(err.Error(), want) {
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
		"a demand":   func(p *Problem) { p.Viewers[0].Wants = nil },
	} {
		p := randomProblem(rand.New(rand.NewPCG(1, 1)), 2, 2, 2, 2)
		if spoil(p); func() error { _, err := Solve(t.Context(), p, nil); return err }() == nil {
			t.Errorf("%s was accepted", name)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	if _, err := Solve(ctx, randomProblem(rand.New(rand.NewPCG(1, 1)), 2, 2, 2, 2), func(int, int) { cancel() }); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}
