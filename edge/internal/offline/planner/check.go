// This file verifies a solution. It shares no code with Solve, so that a bug in the solver cannot hide itself.

package planner

import (
	"errors"
	"fmt"
)

// roundingSlack is the share by which a sum may exceed its limit, to allow for floating-point rounding.
const roundingSlack = 1e-9

// Check returns a solution's reduction of distortion (equation 9), as a share of all that is requested. If the
// solution breaks any of constraints 3 to 7 (capacity, coverage, layer order and deadlines), it returns an error for
// the first.
func Check(p *Problem, s *Solution) (reduction float64, err error) {
	defer func() {
		if recover() != nil { // an index is out of range
			reduction = 0
			err = errors.New("the solution does not have the shape of the problem")
		}
	}()
	for edge := range p.Capacities {
		if err := checkCapacity(p, s, edge); err != nil {
			return 0, err
		}
	}

	var totalDelivered, totalRequested float64
	for i, viewer := range p.Viewers {
		for video, demand := range viewer.Demand {
			if demand == 0 {
				continue
			}
			delivered, requested, err := checkViewing(p, s, i, video)
			if err != nil {
				return 0, fmt.Errorf("%w, for viewer %d of video %d", err, i, video)
			}
			totalDelivered += demand * delivered
			totalRequested += demand * requested
		}
	}
	if totalRequested == 0 {
		return 1, nil
	}
	return totalDelivered / totalRequested, nil
}

// checkCapacity returns an error if an edge caches more than it has room for.
func checkCapacity(p *Problem, s *Solution, edge int) error {
	used := 0.0
	for v, video := range p.Videos {
		for segment, items := range video {
			for i, item := range items {
				if s.Cached[segment][edge][v][i] {
					used += item.Size
				}
			}
		}
	}
	capacity := p.Capacities[edge]
	if used > capacity*(1+roundingSlack)+roundingSlack {
		return fmt.Errorf("capacity: edge %d holds %g Mbit in %g", edge, used, capacity)
	}
	return nil
}

// checkViewing checks one viewer's routing of one video, and returns the gain that is delivered and the gain that is
// requested. It need not look for an item that comes twice, since a Solution has one source for each.
func checkViewing(p *Problem, s *Solution, viewer, video int) (delivered, requested float64, err error) {
	elapsed := 0.0
	for segment, items := range p.Videos[video] {
		sources := s.Routes[viewer][video][segment]
		for i, item := range items {
			requested += item.Chance * item.Gain
			if sources[i] == Nowhere {
				continue
			}
			if item.Needs != NoItem && sources[item.Needs] == Nowhere {
				return 0, 0, fmt.Errorf("layers: item %d of segment %d comes without item %d", i, segment, item.Needs)
			}
			delay, err := checkSource(s, &p.Viewers[viewer], sources[i], segment, video, i)
			if err != nil {
				return 0, 0, err
			}
			delivered += item.Chance * item.Gain
			elapsed += item.Load * delay
		}

		deadline := p.Startup + float64(segment)*p.Period
		if elapsed > deadline*(1+roundingSlack) {
			return 0, 0, fmt.Errorf("deadline: segment %d arrives at %g s, after %g s", segment, elapsed, deadline)
		}
	}
	return delivered, requested, nil
}

// checkSource returns the delay of an item's source, or an error if that is an edge which is out of the viewer's reach
// or lacks the item. The source must not be Nowhere.
func checkSource(s *Solution, viewer *Viewer, source Source, segment, video, item int) (float64, error) {
	if source == Origin {
		return viewer.OriginDelay, nil
	}
	index := int(source - FirstLink)
	if index >= len(viewer.Links) {
		return 0, fmt.Errorf("coverage: item %d of segment %d comes from an edge that is out of reach", item, segment)
	}
	link := viewer.Links[index]
	if !s.Cached[segment][link.Edge][video][item] {
		return 0, fmt.Errorf("coverage: item %d of segment %d comes from edge %d, which lacks it",
			item, segment, link.Edge)
	}
	return link.Delay, nil
}
