package shelf

// This file counts visits. A visit is all of one viewer's requests for one group.

import (
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

const (
	// maxViewers bounds the viewers who are tracked, in case ViewerLeft is not called for some.
	maxViewers = 50_000
	// recentSegments is how many consecutive segments a viewer's visits are remembered for.
	recentSegments = 32
)

// recentGroups holds the groups that one viewer has visited lately, indexed by
// segment modulo its length. Each Segment is stored plus 1, so that the zero Key
// means none.
type recentGroups [recentSegments]Key

// ViewerLeft forgets a viewer.
func (s *Shelf) ViewerLeft(viewer uint64) { delete(s.viewers, viewer) }

// Count records a request's visits. It calls asked for each run of the request's
// files that belong to one group, saying whether that is a new visit.
func (s *Shelf) Count(r *sdk.Request, asked func(g *Group, visit bool)) {
	for i, f := range r.Files {
		key := s.groupKey(f)
		if i > 0 && key == s.groupKey(r.Files[i-1]) {
			continue
		}

		g := s.Find(key)
		isNewVisit := s.markVisited(r.Viewer, f, g)
		if isNewVisit {
			s.countVisit(g)
		}
		asked(g, isNewVisit)
	}
}

// markVisited notes that a viewer has asked for a file of a group, and reports
// whether that begins a visit. It always does for a group with no recent visits.
func (s *Shelf) markVisited(viewer uint64, f sdk.File, g *Group) bool {
	if viewer == 0 {
		// Anonymous requests cannot be matched to a viewing. Each counts as a visit
		// to a segment. For a video, the first base file counts, which a viewing asks for once.
		opensViewing := f.Segment == 0 && f.Kind == abi.Base
		return s.BySegment || g.Long == 0 || opensViewing
	}

	recent := s.viewers[viewer]
	if recent == nil {
		if len(s.viewers) == maxViewers {
			clear(s.viewers)
		}
		recent = new(recentGroups)
		s.viewers[viewer] = recent
	}

	cell := &recent[g.Segment%recentSegments]
	mark := Key{Video: g.Video, Segment: g.Segment + 1}
	isNewVisit := *cell != mark || g.Long == 0
	*cell = mark
	return isNewVisit
}

// countVisit adds a visit to both windows, and takes the oldest visit out of each.
func (s *Shelf) countVisit(g *Group) {
	g.Short++
	g.Long++
	s.groups[g.Key] = g

	if expired := s.Visited(Short - 1); expired != nil {
		expired.Short--
	}
	if expired := s.Visited(Long - 1); expired != nil {
		expired.Long--
		s.forgetIfUnused(expired)
	}

	s.Clock++
	g.Last = s.Clock
	s.visitLog[s.Clock%Long] = g
}

// Visited returns the group of an earlier visit, from 0 for the latest to Long-1, or nil if there were fewer.
func (s *Shelf) Visited(ago int) *Group { return s.visitLog[(s.Clock+Long-uint64(ago))%Long] }
