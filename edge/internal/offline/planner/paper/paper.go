// Package paper builds the experiments of section VI of Maniotis et al.,
// "Tile-Based Joint Caching and Delivery of 360° Videos in Heterogeneous Networks".
package paper

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/panotile/panotile/edge/internal/offline/planner"
)

// Setting is one point of an experiment.
type Setting struct {
	Edges       int     `json:"edges"`
	Viewers     int     `json:"viewers"`
	Videos      int     `json:"videos"`
	Segments    int     `json:"segments"`
	Cache       float64 `json:"cache_share"` // of the layered library, on each edge
	Radius      float64 `json:"radius_m"`
	EdgeDelay   float64 `json:"edge_s_per_mbit"`
	OriginDelay float64 `json:"origin_s_per_mbit"`
	Zipf        float64 `json:"zipf"`
	Seed        uint64  `json:"seed"` // for the viewers' places
}

// Usual returns the paper's setting.
func Usual() Setting {
	return Setting{Edges: 5, Viewers: 30, Videos: 10, Segments: 30, Cache: 0.1, Radius: 300, EdgeDelay: 1, OriginDelay: 5, Zipf: 1, Seed: 1}
}

// Schemes lists the paper's own, and its baselines.
var Schemes = [...]string{"joint", "ic", "jcl", "jcnt", "icnt"}

// film is a row of the paper's table II: the size and gain of a tile's two layers.
type film struct{ baseSize, size, baseGain, gain float64 }

// The table gives Roller Coaster's base as 0.208, ten times the others and more than its enhancement. We take it for a slip.
var (
	hog, coaster, chariot = film{0.010, 0.125, 118, 125}, film{0.021, 0.167, 292, 298}, film{0.029, 0.275, 187, 192}
	films                 = [...]film{hog, coaster, chariot, hog, coaster, chariot, hog, coaster, chariot, hog}
)

const (
	tiles      = 12 // 3×4
	tilesAView = 4
)

// views are the six blocks of 2×2 tiles, as sets of bits. All are equally likely.
var views = [...]uint16{0x33, 0x66, 0xcc, 0x330, 0x660, 0xcc0}

// coding is a segment's items, and the tiles that each has at each layer.
type coding struct {
	items      []planner.Item
	base, high []uint16
}

func (c *coding) add(f film, base, high uint16, chance float64, needs int) {
	b, h := float64(bits.OnesCount16(base)), float64(bits.OnesCount16(high))
	size := b*f.baseSize + h*f.size
	c.items = append(c.items, planner.Item{Size: size, Load: size, Gain: b*f.baseGain + h*f.gain, Chance: chance, Needs: needs})
	c.base, c.high = append(c.base, base), append(c.high, high)
}

func encode(scheme string, f film) (c coding) {
	const whole = 1<<tiles - 1
	switch scheme {
	case "joint", "ic":
		for t := range tiles {
			seen := 0.0
			for _, view := range views {
				seen += float64(view>>t&1) / float64(len(views))
			}
			c.add(f, 1<<t, 0, 1, planner.NoItem)
			c.add(f, 0, 1<<t, seen, 2*t)
		}
	case "jcl":
		c.add(f, whole, 0, 1, planner.NoItem)
		c.addViews(f, 0)
	default:
		c.addViews(f, whole)
	}
	return c
}

// addViews adds an item for each view. The paper credits a view that only overlaps the
// viewer's in the hit ratio. These baselines would be straw men unless it counted in the distortion
// too, so the views are chained, most useful first, and each gains what it adds to those before.
func (c *coding) addViews(f film, base uint16) {
	left, covered := slices.Clone(views[:]), [len(views)]int{}
	added := func(view uint16) (tiles int) {
		for i, wanted := range views {
			tiles += max(bits.OnesCount16(view&wanted)-covered[i], 0)
		}
		return tiles
	}
	for len(left) > 0 {
		view := slices.MaxFunc(left, func(a, b uint16) int { return added(a) - added(b) })
		c.add(f, base, view, 1, len(c.items)-1)
		item := &c.items[len(c.items)-1]
		if item.Gain = f.gain * float64(added(view)) / float64(len(views)); item.Needs == planner.NoItem {
			item.Gain += tiles * f.baseGain
		}
		for i, wanted := range views {
			covered[i] = max(covered[i], bits.OnesCount16(view&wanted))
		}
		left = slices.DeleteFunc(left, func(other uint16) bool { return other == view })
	}
}

// spacing is between neighbouring edges, in metres. The paper does not say where they stand: ours are
// on a triangular lattice, on which the 200 m to 300 m of its sweep go from little overlap to much.
const spacing = 350

// sites returns the lattice's points that are nearest its middle.
func sites(n int) (all [][2]float64) {
	for reach, row := int(math.Sqrt(float64(n)))+1, 0; row <= 2*reach; row++ {
		for col := -reach; col <= reach; col++ {
			all = append(all, [2]float64{spacing * (float64(col) + float64((row+reach)%2)/2), spacing * float64(row-reach) * math.Sqrt(3) / 2})
		}
	}
	slices.SortStableFunc(all, func(a, b [2]float64) int {
		return cmp.Compare(math.Round(math.Hypot(a[0], a[1])), math.Round(math.Hypot(b[0], b[1])))
	})
	return all[:n]
}

// reaches returns the edges that cover each viewer, nearest first. Viewers are spread evenly over the covered area.
func (s Setting) reaches() (all [][]int) {
	edges, random := sites(s.Edges), rand.New(rand.NewPCG(s.Seed, 0))
	for len(all) < s.Viewers {
		near, angle, away := edges[random.IntN(len(edges))], 2*math.Pi*random.Float64(), s.Radius*math.Sqrt(random.Float64())
		distance := func(n int) float64 {
			return math.Hypot(near[0]+away*math.Cos(angle)-edges[n][0], near[1]+away*math.Sin(angle)-edges[n][1])
		}
		var reach []int
		for n := range edges {
			if distance(n) <= s.Radius {
				reach = append(reach, n)
			}
		}
		slices.SortFunc(reach, func(a, b int) int { return cmp.Compare(distance(a), distance(b)) })
		if random.IntN(max(len(reach), 1)) == 0 { // or overlaps would be drawn once for each edge
			all = append(all, reach)
		}
	}
	return all
}

func (s Setting) problem(scheme string) (*planner.Problem, []coding) {
	p := &planner.Problem{Startup: 1, Period: 1}
	var codings []coding
	var wants []float64
	library := 0.0
	for v := range s.Videos {
		f := films[v%len(films)]
		codings, wants = append(codings, encode(scheme, f)), append(wants, math.Pow(float64(v+1), -s.Zipf))
		p.Videos = append(p.Videos, slices.Repeat(planner.Video{codings[v].items}, s.Segments))
		library += float64(s.Segments) * tiles * (f.baseSize + f.size)
	}
	p.Capacities = slices.Repeat([]float64{s.Cache * library}, s.Edges)
	for _, reach := range s.reaches() {
		if scheme == "ic" || scheme == "icnt" {
			reach = reach[:min(len(reach), 1)]
		}
		u := planner.Viewer{Wants: wants, OriginDelay: s.OriginDelay}
		for _, n := range slices.Sorted(slices.Values(reach)) {
			u.Links = append(u.Links, planner.Link{Edge: n, Delay: s.EdgeDelay})
		}
		p.Viewers = append(p.Viewers, u)
	}
	return p, codings
}

// Outcome is one scheme's result. All figures are shares of 1.
type Outcome struct {
	Scheme    string  `json:"scheme"`
	Reduction float64 `json:"distortion_reduction"`
	HitRatio  float64 `json:"hit_ratio"`
	Bound     float64 `json:"upper_bound"`
	Setting
}

// Run solves one scheme, and checks the solution.
func (s Setting) Run(ctx context.Context, scheme string) (Outcome, error) {
	p, codings := s.problem(scheme)
	solution, err := planner.Solve(ctx, p, nil)
	if err != nil {
		return Outcome{}, err
	}
	reduction, err := planner.Check(p, solution)
	if err != nil {
		return Outcome{}, fmt.Errorf("the planner has a bug: %w", err)
	}
	return Outcome{scheme, reduction, softHits(p, solution, codings), solution.Bound, s}, nil
}

// softHits returns the share of the tiles asked for, of either layer, that come from an edge. Where
// an item holds one view, whichever routed one overlaps the viewer's most stands in for it.
func softHits(p *planner.Problem, s *planner.Solution, codings []coding) float64 {
	var hits, asked float64
	for u, viewer := range p.Viewers {
		for v, c := range codings {
			for _, sources := range s.Routes[u][v] {
				for _, view := range views {
					hits += viewer.Wants[v] * float64(c.hits(sources, view))
					asked += viewer.Wants[v] * (tiles + tilesAView)
				}
			}
		}
	}
	return hits / asked
}

func (c *coding) hits(sources []planner.Source, view uint16) int {
	var base uint16
	single, overlap := 0, 0
	for i, source := range sources {
		if source < planner.FirstLink {
			continue
		}
		if base |= c.base[i]; bits.OnesCount16(c.high[i]) == 1 {
			single += bits.OnesCount16(c.high[i] & view)
		} else {
			overlap = max(overlap, bits.OnesCount16(c.high[i]&view))
		}
	}
	return bits.OnesCount16(base) + single + overlap
}
