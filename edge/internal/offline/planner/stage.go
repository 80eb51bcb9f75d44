package planner

import "slices"

// stage is the paper's subproblem 11: the placement and routing of one segment of every video, within that segment's
// share of cache space and of time. A run of identical segments is one stage, and is solved once.
//
// A stage numbers the items of all videos in one sequence: item i of a video has the index offsets[video] + i.
type stage struct {
	*Problem
	items         [][]Item    // the segment's items, by video
	offsets       []int       // the index of each video's first item, and then the number of all items
	segmentCount  int         // how many consecutive segments have these items
	requestedGain float64     // the gain if every request for one segment were met
	spaceBudget   []float64   // each edge's share of its capacity for one segment, in Mbit
	timeBudget    float64     // a viewer's share of time for one segment, in seconds
	linksToEdge   [][]linkRef // by edge, the viewers' links that lead to it

	// multipliers are the Lagrange multipliers λ of "route only what is cached". Each is the price that one viewing
	// pays an edge for an item.
	multipliers linkItemTable
}

// linkRef identifies Problem.Viewers[viewer].Links[link].
type linkRef struct {
	viewer int
	link   int
}

// linkItemTable holds a number for each viewer, link of that viewer, and item of a stage, indexed in that order.
type linkItemTable [][][]float32

// newLinkItemTable returns a table of zeros.
func (s *stage) newLinkItemTable() linkItemTable {
	table := make(linkItemTable, len(s.Viewers))
	for i, viewer := range s.Viewers {
		for range viewer.Links {
			table[i] = append(table[i], make([]float32, s.itemCount()))
		}
	}
	return table
}

// placement is the paper's x for one segment: whether an item is cached, indexed by edge and then by item.
type placement [][]bool

func (s *stage) emptyPlacement() placement {
	placed := make(placement, len(s.Capacities))
	for edge := range placed {
		placed[edge] = make([]bool, s.itemCount())
	}
	return placed
}

func (p placement) clone() placement {
	cloned := slices.Clone(p)
	for edge := range cloned {
		cloned[edge] = slices.Clone(p[edge])
	}
	return cloned
}

// itemCount returns the number of items in one segment of all videos together.
func (s *stage) itemCount() int { return s.offsets[len(s.items)] }

// splitIntoStages divides a problem by segment, and returns the gain if every request were met. Segments share the
// time evenly. They share cache space in proportion to their requested gain, which for the paper's identical segments
// is evenly too.
func splitIntoStages(p *Problem) (stages []*stage, requestedGain float64) {
	linksToEdge := p.linksByEdge()
	demand := p.demandByVideo()
	for segment := range p.maxSegments() {
		s := newStage(p, segment, linksToEdge, demand)
		requestedGain += s.requestedGain
		repeatsPrevious := segment > 0 && slices.EqualFunc(s.items, stages[len(stages)-1].items, slices.Equal)
		if !repeatsPrevious {
			stages = append(stages, s)
		}
		stages[len(stages)-1].segmentCount++
	}

	for _, s := range stages {
		for _, capacity := range p.Capacities {
			s.spaceBudget = append(s.spaceBudget, capacity*s.requestedGain/max(requestedGain, minDivisor))
		}
	}
	return stages, requestedGain
}

// newStage returns the stage of a segment, as yet without its segment count, space budget and multipliers.
func newStage(p *Problem, segment int, linksToEdge [][]linkRef, demandByVideo []float64) *stage {
	totalSegments := p.maxSegments()
	s := &stage{
		Problem:     p,
		offsets:     []int{0},
		linksToEdge: linksToEdge,
		timeBudget:  p.deadline(totalSegments) / float64(totalSegments),
	}
	for v, video := range p.Videos {
		items := video.itemsOf(segment)
		s.items = append(s.items, items)
		s.offsets = append(s.offsets, s.offsets[v]+len(items))
		for _, item := range items {
			s.requestedGain += demandByVideo[v] * item.expectedGain()
		}
	}
	return s
}

// linksByEdge returns, for each edge, the viewers' links that lead to it.
func (p *Problem) linksByEdge() [][]linkRef {
	links := make([][]linkRef, len(p.Capacities))
	for i, viewer := range p.Viewers {
		for k, link := range viewer.Links {
			links[link.Edge] = append(links[link.Edge], linkRef{viewer: i, link: k})
		}
	}
	return links
}

// demandByVideo returns each video's demand, summed over all viewers.
func (p *Problem) demandByVideo() []float64 {
	sums := make([]float64, len(p.Videos))
	for _, viewer := range p.Viewers {
		for video, demand := range viewer.Demand {
			sums[video] += demand
		}
	}
	return sums
}

// fastestSource returns where a viewer gets an item soonest, and that source's delay. isCached reports whether an
// edge has the item. In a tie, an edge wins over the origin, and an earlier link over a later one.
func fastestSource(viewer *Viewer, isCached func(edge int) bool) (Source, float64) {
	source := Origin
	delay := viewer.OriginDelay
	for i, link := range viewer.Links {
		isBetter := link.Delay < delay || (link.Delay == delay && source == Origin)
		if isBetter && isCached(link.Edge) {
			source = FirstLink + Source(i)
			delay = link.Delay
		}
	}
	return source, delay
}

// setUpRouting resets a knapsack to one viewer's routing of a video under a placement. Each item gets one option, its
// fastest source, so the knapsack's options have the indexes of the video's items.
func (s *stage) setUpRouting(knapsack *routingKnapsack, placed placement, viewer *Viewer, video int) {
	knapsack.reset()
	for i, item := range s.items[video] {
		source, delay := fastestSource(viewer, func(edge int) bool { return placed[edge][s.offsets[video]+i] })
		knapsack.addItem(item, 0)
		knapsack.addOption(routeOption{gain: item.expectedGain(), time: item.Load * delay, source: source})
	}
}

// placementValue returns the gain of all viewers under a placement, if they may receive fractions of items.
func (s *stage) placementValue(placed placement) float64 {
	var knapsack routingKnapsack
	value := 0.0
	for i := range s.Viewers {
		viewer := &s.Viewers[i]
		for video, demand := range viewer.Demand {
			if demand > 0 {
				s.setUpRouting(&knapsack, placed, viewer, video)
				value += demand * knapsack.solve(s.timeBudget).value
			}
		}
	}
	return value
}

// usedSpace returns the size in Mbit of one edge's part of a placement.
func (s *stage) usedSpace(cached []bool) float64 {
	used := 0.0
	for video, items := range s.items {
		for i, item := range items {
			if cached[s.offsets[video]+i] {
				used += item.Size
			}
		}
	}
	return used
}
