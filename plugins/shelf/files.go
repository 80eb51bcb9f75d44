package shelf

import (
	"math"
	"slices"

	"github.com/panotile/panotile/plugins/sdk"
)

func viewportOf(f sdk.File) sdk.Key {
	f.Tile = 0
	return f.Key
}

func (s *Shelf) limits(f sdk.File) bool { return f.Kind == sdk.Tile && s.Viewport != AnyTiles }

// Crowded returns the tiles that leave no place for f in its segment's viewport,
// the least recently used first, or nil if it has one.
func (s *Shelf) Crowded(f sdk.File) []sdk.Slot {
	if !s.limits(f) {
		return nil
	}
	limit, kept := s.Viewport, s.viewports[viewportOf(f)]
	if limit == 0 {
		limit = s.thirds[f.Video]
	}
	if len(kept) < limit {
		return nil
	}
	return kept
}

func (s *Shelf) isMinor(f sdk.File) bool { return f.Score != 0 && f.Score < s.MinScore }

func (s *Shelf) isSpare(f sdk.File) bool {
	return s.isMinor(f) && math.IsInf(s.Handicap, 1) || len(s.Crowded(f)) > 0
}

// groupOf returns the group that a file would join.
func (s *Shelf) groupOf(f sdk.File) *Group {
	g := s.Find(s.keyOf(f))
	if !s.isMinor(f) {
		return g
	}
	minor := s.Find(Key{g.Video, g.Segment, 1})
	if !minor.Held() {
		minor.Score = g.Score - s.Handicap
	}
	return minor
}

// Spare takes a resident out of its group.
func (s *Shelf) Spare(slot sdk.Slot) {
	f, _ := s.Resident(slot)
	s.Remove(f)
	s.spare.Push(slot)
}

// Hit keeps the spare files, and each viewport, in order of use.
func (s *Shelf) Hit(f sdk.File) {
	if s.spare.Has(f.Slot) {
		s.spare.Push(f.Slot)
	} else if s.limits(f) {
		kept := s.viewports[viewportOf(f)]
		at := slices.Index(kept, f.Slot)
		kept[at+copy(kept[at:], kept[at+1:])] = f.Slot
	}
}

// Victim implements sdk.Cache.
func (s *Shelf) Victim(f sdk.File) sdk.Slot {
	if s.isSpare(f) {
		return f.Slot
	}
	if s.spare.Len() > 0 {
		return s.spare.Front()
	}
	if rival := s.Rival(s.groupOf(f)); rival != nil {
		return rival.files[len(rival.files)-1]
	}
	return f.Slot
}

// Insert implements sdk.Cache.
func (s *Shelf) Insert(f sdk.File) {
	if s.isSpare(f) {
		s.spare.Push(f.Slot)
		return
	}
	if s.limits(f) {
		s.viewports[viewportOf(f)] = append(s.viewports[viewportOf(f)], f.Slot)
	}
	g := s.groupOf(f)
	if !g.Held() {
		if g.id = sdk.Slot(len(s.Held) + 1); len(s.spareIDs) > 0 {
			g.id, s.spareIDs = s.spareIDs[len(s.spareIDs)-1], s.spareIDs[:len(s.spareIDs)-1]
		}
		g.place, s.Held, s.groups[g.Key], *s.byID.At(g.id) = len(s.Held), append(s.Held, g), g, g
		s.ranks.Set(g.id, g.Score)
	}
	*s.items.At(f.Slot), g.files = item{g, len(g.files)}, append(g.files, f.Slot)
}

// Remove implements sdk.Cache.
func (s *Shelf) Remove(f sdk.File) {
	it := *s.items.At(f.Slot)
	g := it.group
	if g == nil {
		s.spare.Remove(f.Slot)
		return
	}
	if k := viewportOf(f); s.limits(f) {
		if s.viewports[k] = slices.DeleteFunc(s.viewports[k], func(slot sdk.Slot) bool { return slot == f.Slot }); len(s.viewports[k]) == 0 {
			delete(s.viewports, k)
		}
	}
	last := g.files[len(g.files)-1]
	g.files[it.place], s.items.At(last).place = last, it.place
	if g.files, *s.items.At(f.Slot) = g.files[:len(g.files)-1], (item{}); g.Held() {
		return
	}
	moved := s.Held[len(s.Held)-1]
	s.Held[g.place], moved.place = moved, g.place
	s.Held, s.spareIDs, g.files = s.Held[:len(s.Held)-1], append(s.spareIDs, g.id), nil
	s.ranks.Remove(g.id)
	s.forget(g)
}
