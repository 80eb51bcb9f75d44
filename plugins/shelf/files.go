package shelf

// This file puts each cached file in its group or among the spare files, and
// chooses the file to evict.

import (
	"math"
	"slices"

	"github.com/panotile/panotile/plugins/sdk"
)

// membership is where a cached file is listed.
type membership struct {
	group *Group // nil for a spare file
	index int    // in group.files
}

// viewportKey returns the key that a tile shares with the others of its segment and quality.
func viewportKey(f sdk.File) sdk.Key {
	f.Tile = 0
	return f.Key
}

// isLimited reports whether a file counts towards the limit of Rules.Viewport.
func (s *Shelf) isLimited(f sdk.File) bool { return f.Kind == sdk.Tile && s.Viewport != AnyTiles }

// Crowded returns the tiles that leave no place for f in its segment's viewport,
// the least recently used first, or nil if there is a place.
func (s *Shelf) Crowded(f sdk.File) []sdk.Slot {
	if !s.isLimited(f) {
		return nil
	}

	limit := s.Viewport
	if limit == 0 {
		limit = s.thirdOfGrid[f.Video]
	}
	kept := s.viewports[viewportKey(f)]
	if len(kept) < limit {
		return nil
	}
	return kept
}

// isMinor reports whether the packager scored a file under Rules.MinScore. A Score of 0 means none was given.
func (s *Shelf) isMinor(f sdk.File) bool { return f.Score != 0 && f.Score < s.MinScore }

// wouldBeSpare reports whether the rules leave an incoming file out of every group.
func (s *Shelf) wouldBeSpare(f sdk.File) bool {
	excludedByScore := s.isMinor(f) && math.IsInf(s.Handicap, 1)
	return excludedByScore || len(s.Crowded(f)) > 0
}

// groupOf returns the group that a file would join.
func (s *Shelf) groupOf(f sdk.File) *Group {
	g := s.Find(s.groupKey(f))
	if !s.isMinor(f) {
		return g
	}

	minor := s.Find(g.minor())
	if !minor.Held() {
		// Rank keeps this up to date only while the minor group is held.
		minor.Score = g.Score - s.Handicap
	}
	return minor
}

// Spare takes a cached file out of its group, and makes it spare.
func (s *Shelf) Spare(slot sdk.Slot) {
	f, _ := s.Resident(slot)
	s.Remove(f)
	s.spare.Push(slot)
}

// Hit keeps the spare files, and each viewport, in order of use.
func (s *Shelf) Hit(f sdk.File) {
	if s.spare.Has(f.Slot) {
		s.spare.Push(f.Slot)
		return
	}
	if s.isLimited(f) {
		kept := s.viewports[viewportKey(f)]
		index := slices.Index(kept, f.Slot)
		copy(kept[index:], kept[index+1:])
		kept[len(kept)-1] = f.Slot
	}
}

// Victim returns a spare file if there is one, and otherwise a file of the group
// that Rules.Rival names. It turns f away if there is no rival, or f would be spare.
func (s *Shelf) Victim(f sdk.File) sdk.Slot {
	if s.wouldBeSpare(f) {
		return f.Slot
	}
	if s.spare.Len() > 0 {
		return s.spare.Front()
	}

	rival := s.Rival(s.groupOf(f))
	if rival == nil {
		return f.Slot
	}
	return rival.files[len(rival.files)-1]
}

// Insert adds a file to its group, or to the spare files.
func (s *Shelf) Insert(f sdk.File) {
	if s.wouldBeSpare(f) {
		s.spare.Push(f.Slot)
		return
	}
	if s.isLimited(f) {
		key := viewportKey(f)
		s.viewports[key] = append(s.viewports[key], f.Slot)
	}

	g := s.groupOf(f)
	if !g.Held() {
		s.hold(g)
	}
	*s.memberships.At(f.Slot) = membership{group: g, index: len(g.files)}
	g.files = append(g.files, f.Slot)
}

// Remove takes a file out of its group, or out of the spare files.
func (s *Shelf) Remove(f sdk.File) {
	member := *s.memberships.At(f.Slot)
	g := member.group
	if g == nil {
		s.spare.Remove(f.Slot)
		return
	}
	if s.isLimited(f) {
		s.removeFromViewport(f)
	}

	// The group's last file takes this one's place in the list.
	last := g.files[len(g.files)-1]
	g.files[member.index] = last
	s.memberships.At(last).index = member.index
	g.files = g.files[:len(g.files)-1]
	*s.memberships.At(f.Slot) = membership{}

	if !g.Held() {
		s.release(g)
	}
}

func (s *Shelf) removeFromViewport(f sdk.File) {
	key := viewportKey(f)
	kept := slices.DeleteFunc(s.viewports[key], func(slot sdk.Slot) bool { return slot == f.Slot })
	if len(kept) == 0 {
		delete(s.viewports, key)
		return
	}
	s.viewports[key] = kept
}

// hold lists and ranks a group that is about to get its first file.
func (s *Shelf) hold(g *Group) {
	g.id = s.allocateID()
	*s.byID.At(g.id) = g
	s.byScore.Set(g.id, g.Score)

	g.heldIndex = len(s.Held)
	s.Held = append(s.Held, g)
	s.groups[g.Key] = g
}

// allocateID returns an ID that no held group has. IDs start at 1.
func (s *Shelf) allocateID() sdk.Slot {
	if len(s.freeIDs) == 0 {
		return sdk.Slot(len(s.Held) + 1)
	}
	id := s.freeIDs[len(s.freeIDs)-1]
	s.freeIDs = s.freeIDs[:len(s.freeIDs)-1]
	return id
}

// release undoes hold, for a group that has lost its last file.
func (s *Shelf) release(g *Group) {
	last := s.Held[len(s.Held)-1]
	s.Held[g.heldIndex] = last
	last.heldIndex = g.heldIndex
	s.Held = s.Held[:len(s.Held)-1]

	s.byScore.Remove(g.id)
	s.freeIDs = append(s.freeIDs, g.id)
	g.files = nil
	s.forgetIfUnused(g)
}
