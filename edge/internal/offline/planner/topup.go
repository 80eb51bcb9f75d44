// This file deals with the traffic to the origin, which the paper's objective ignores: once the origin is fast enough
// for the deadlines, a cache reduces no distortion.

package planner

import (
	"cmp"
	"slices"
)

// topUpCandidate is an item that an edge could add. Its fields are narrow, since a library has millions of items.
type topUpCandidate struct {
	segment int32
	video   int32
	item    int32
	saving  float32 // the expected requests that would no longer go to the origin
}

// TopUp fills the cache space that a solution leaves unused, edge by edge, with the items that save the origin most
// requests. An item brings its key picture with it. TopUp changes s.Cached in place, and no route.
func TopUp(p *Problem, s *Solution) {
	var candidates []topUpCandidate // reused for each edge
	for edge := range p.Capacities {
		candidates = appendTopUpCandidates(candidates[:0], p, s, edge)
		slices.SortFunc(candidates, func(a, b topUpCandidate) int { return cmp.Compare(b.saving, a.saving) })

		cache := newEdgeCache(p, s.Cached, edge)
		for _, c := range candidates {
			cache.addWithKey(ItemRef{Video: int(c.video), Segment: int(c.segment), Item: int(c.item)})
		}
	}
}

// appendTopUpCandidates appends the items that an edge lacks and that would save the origin requests.
func appendTopUpCandidates(list []topUpCandidate, p *Problem, s *Solution, edge int) []topUpCandidate {
	viewers := p.viewersOf(edge)
	for v, video := range p.Videos {
		for segment, items := range video {
			for i, item := range items {
				if s.Cached[segment][edge][v][i] {
					continue
				}
				saving := s.expectedMisses(viewers, segment, v, i, item.Chance)
				if saving > 0 {
					list = append(list, topUpCandidate{
						segment: int32(segment),
						video:   int32(v),
						item:    int32(i),
						saving:  float32(saving),
					})
				}
			}
		}
	}
	return list
}

// viewersOf returns the viewers who have a link to an edge.
func (p *Problem) viewersOf(edge int) []Viewer {
	return slices.DeleteFunc(slices.Clone(p.Viewers), func(viewer Viewer) bool {
		return !slices.ContainsFunc(viewer.Links, func(link Link) bool { return link.Edge == edge })
	})
}

// expectedMisses returns how many of the viewers' requests for an item no edge in their reach can serve. chance is the
// item's Chance.
func (s *Solution) expectedMisses(viewers []Viewer, segment, video, item int, chance float64) float64 {
	misses := 0.0
	for _, viewer := range viewers {
		if !s.isCachedInReach(viewer.Links, segment, video, item) {
			misses += viewer.Demand[video] * chance
		}
	}
	return misses
}

// isCachedInReach reports whether one of the links leads to an edge that caches an item.
func (s *Solution) isCachedInReach(links []Link, segment, video, item int) bool {
	return slices.ContainsFunc(links, func(link Link) bool { return s.Cached[segment][link.Edge][video][item] })
}

// HitRatio returns the share of the requested items that are cached on an edge within the viewer's reach.
func HitRatio(p *Problem, s *Solution) float64 {
	var hits, requests float64
	for _, viewer := range p.Viewers {
		for v, video := range p.Videos {
			for segment, items := range video {
				for i, item := range items {
					requests += viewer.Demand[v] * item.Chance
					if s.isCachedInReach(viewer.Links, segment, v, i) {
						hits += viewer.Demand[v] * item.Chance
					}
				}
			}
		}
	}
	return hits / max(requests, minDivisor)
}
