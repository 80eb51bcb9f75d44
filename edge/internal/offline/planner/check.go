package planner

import "fmt"

// slack forgives rounding, as a share of a limit.
const slack = 1e-9

// Check returns a solution's reduction of distortion (equation 9), or the first of
// constraints 3 to 7 that it breaks. It shares no code with Solve.
func Check(p *Problem, s *Solution) (reduction float64, err error) {
	defer func() {
		if recover() != nil { // an index is out of range
			reduction, err = 0, fmt.Errorf("the solution does not have the shape of the problem")
		}
	}()
	for n, capacity := range p.Capacities {
		used := 0.0
		for v, video := range p.Videos {
			for g, items := range video {
				for i, item := range items {
					if s.Held[g][n][v][i] {
						used += item.Size
					}
				}
			}
		}
		if used > capacity*(1+slack)+slack {
			return 0, fmt.Errorf("capacity: edge %d holds %g Mbit in %g", n, used, capacity)
		}
	}
	var got, asked float64
	for u, viewer := range p.Viewers {
		for v, wanted := range viewer.Wants {
			if wanted == 0 {
				continue
			}
			gain, all, err := checkViewing(p, s, u, v)
			if err != nil {
				return 0, fmt.Errorf("%w, for viewer %d of video %d", err, u, v)
			}
			got, asked = got+wanted*gain, asked+wanted*all
		}
	}
	if asked == 0 {
		return 1, nil
	}
	return got / asked, nil
}

// checkViewing need not look for an item that comes twice, since each has one source.
func checkViewing(p *Problem, s *Solution, u, v int) (got, asked float64, err error) {
	viewer, clock := p.Viewers[u], 0.0
	for g, items := range p.Videos[v] {
		sources := s.Routes[u][v][g]
		for i, item := range items {
			asked += item.Chance * item.Gain
			delay := viewer.OriginDelay
			switch link := int(sources[i]) - int(FirstLink); {
			case sources[i] == Nowhere:
				continue
			case item.Needs != NoItem && sources[item.Needs] == Nowhere:
				return 0, 0, fmt.Errorf("layers: item %d of segment %d comes without item %d", i, g, item.Needs)
			case link >= len(viewer.Links):
				return 0, 0, fmt.Errorf("coverage: item %d of segment %d comes from an edge that is out of reach", i, g)
			case link >= 0 && !s.Held[g][viewer.Links[link].Edge][v][i]:
				return 0, 0, fmt.Errorf("coverage: item %d of segment %d comes from edge %d, which lacks it", i, g, viewer.Links[link].Edge)
			case link >= 0:
				delay = viewer.Links[link].Delay
			}
			got, clock = got+item.Chance*item.Gain, clock+item.Load*delay
		}
		if deadline := p.Startup + float64(g)*p.Period; clock > deadline*(1+slack) {
			return 0, 0, fmt.Errorf("deadline: segment %d arrives at %g s, after %g s", g, clock, deadline)
		}
	}
	return got, asked, nil
}
