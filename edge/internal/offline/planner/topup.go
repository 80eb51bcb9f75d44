package planner

import (
	"cmp"
	"slices"
)

// TopUp gives the room that a solution leaves to the items that save the origin
// most. The paper's objective is blind to those where the origin is quick enough. No route changes.
func TopUp(p *Problem, s *Solution) {
	type place struct {
		segment, video, item int32
		saving               float32
	}
	var places []place
	for n, room := range p.Capacities {
		covered := slices.DeleteFunc(slices.Clone(p.Viewers), func(u Viewer) bool {
			return !slices.ContainsFunc(u.Links, func(l Link) bool { return l.Edge == n })
		})
		places = places[:0]
		for v, video := range p.Videos {
			for g, items := range video {
				for i, item := range items {
					saving := 0.0
					if s.Held[g][n][v][i] {
						room -= item.Size
						continue
					}
					for _, u := range covered {
						if !slices.ContainsFunc(u.Links, func(l Link) bool { return s.Held[g][l.Edge][v][i] }) {
							saving += u.Wants[v] * item.Chance
						}
					}
					if saving > 0 {
						places = append(places, place{int32(g), int32(v), int32(i), float32(saving)})
					}
				}
			}
		}
		slices.SortFunc(places, func(a, b place) int { return cmp.Compare(b.saving, a.saving) })
		for _, at := range places {
			if size := p.Videos[at.video][at.segment][at.item].Size; size <= room {
				s.Held[at.segment][n][at.video][at.item], room = true, room-size
			}
		}
	}
}

// HitRatio returns the share of the items asked for that lie on an edge within the viewer's reach.
func HitRatio(p *Problem, s *Solution) float64 {
	var hits, asked float64
	for _, u := range p.Viewers {
		for v, video := range p.Videos {
			for g, items := range video {
				for i, item := range items {
					if asked += u.Wants[v] * item.Chance; slices.ContainsFunc(u.Links, func(l Link) bool { return s.Held[g][l.Edge][v][i] }) {
						hits += u.Wants[v] * item.Chance
					}
				}
			}
		}
	}
	return hits / max(asked, 1e-300)
}
