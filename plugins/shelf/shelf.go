// Package shelf is the bookkeeping of policies that keep or drop files in groups:
// whole videos, or whole segments. A policy embeds a Shelf, and says which group goes.
//
// A group that is to go gives up one file at a time, as room is needed. Files that
// a policy's rules leave out of their group are spare: they may use room that
// nobody wants, and are the first to go.
package shelf

import (
	"math"

	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// Requests are counted over the latest so many visits.
const (
	Short = 300
	Long  = 1000
)

// maxViewers bounds those that are followed, should the news of their leaving get lost.
const maxViewers = 50_000

// Key names a group. Segment is 0 for a whole video.
type Key struct {
	Video, Segment uint32
	// Minor is 1 for the group of the tiles that scored under Rules.MinScore. It has no visits of its own.
	Minor uint32
}

// Group is a video or a segment. It is remembered while it has files or recent visits.
type Group struct {
	Key
	Short, Long int     // visits in each window
	Last        uint64  // the Clock at the latest
	Score       float64 // as set by Rank
	Verdict     uint64  // for the policy's own use

	files []sdk.Slot
	id    sdk.Slot // while held
	place int      // in Shelf.Held
}

// Held reports whether the group has files in the cache, other than spare ones.
func (g *Group) Held() bool { return len(g.files) > 0 }

// Rules are a policy's part in a Shelf. Set them in Start.
type Rules struct {
	BySegment bool
	// Viewport is how many tiles of one quality a segment may keep: AnyTiles, a third of the grid for 0, or a number.
	Viewport int
	// The tiles that the packager scored under MinScore are a group of their own,
	// whose Score is lower by Handicap. If that is infinite, they are spare.
	MinScore uint8
	Handicap float64
	// Rival returns the group to take room from for g, never g itself, or nil to turn g's file away.
	Rival func(g *Group) *Group
}

// AnyTiles is a Viewport without a limit.
const AnyTiles = -1

// Shelf has all the methods of a cache policy but Start and Request.
type Shelf struct {
	sdk.Base
	Rules
	Clock uint64   // counts visits. A viewer's requests for one group are one visit
	Held  []*Group // in no order

	groups  map[Key]*Group
	visits  [Long]*Group
	viewers map[uint64]*[32]Key // the groups visited lately, by segment, with 1 added to that
	items   sdk.Table[item]
	spare   sdk.Queue

	ranks    sdk.Heap
	byID     sdk.Table[*Group]
	spareIDs []sdk.Slot

	thirds    map[uint32]int // of each video's tiles
	viewports map[sdk.Key][]sdk.Slot
}

type item struct {
	group *Group // nil for a spare file
	place int
}

// Begin sets the rules.
func (s *Shelf) Begin(r Rules) {
	s.Rules, s.groups, s.viewers = r, map[Key]*Group{}, map[uint64]*[32]Key{}
	s.thirds, s.viewports = map[uint32]int{}, map[sdk.Key][]sdk.Slot{}
}

// Describe notes a video's grid.
func (s *Shelf) Describe(v sdk.Video) { s.thirds[v.Handle] = int(v.Rows*v.Cols+2) / 3 }

// ViewerLeft forgets a viewer.
func (s *Shelf) ViewerLeft(viewer uint64) { delete(s.viewers, viewer) }

// keyOf puts index pages with the first segment, where every viewing begins.
func (s *Shelf) keyOf(f sdk.File) Key {
	if !s.BySegment || f.Kind > abi.Audio {
		return Key{Video: f.Video}
	}
	return Key{Video: f.Video, Segment: f.Segment}
}

// Find returns a group, or one with no visits if it is not remembered.
func (s *Shelf) Find(k Key) *Group {
	if g := s.groups[k]; g != nil {
		return g
	}
	return &Group{Key: k}
}

// Count takes in a request, and calls asked for each of its groups, saying whether that is a new visit.
func (s *Shelf) Count(r *sdk.Request, asked func(g *Group, visit bool)) {
	for i, f := range r.Files {
		k := s.keyOf(f)
		if i > 0 && k == s.keyOf(r.Files[i-1]) {
			continue
		}
		g := s.Find(k)
		visit := s.isNew(r.Viewer, f, g)
		if visit {
			s.visit(g)
		}
		asked(g, visit)
	}
}

func (s *Shelf) isNew(viewer uint64, f sdk.File, g *Group) bool {
	if viewer == 0 { // a download shows no viewing, but one has only one opening
		return s.BySegment || g.Long == 0 || f.Segment == 0 && f.Kind == abi.Base
	}
	seen := s.viewers[viewer]
	if seen == nil {
		if len(s.viewers) == maxViewers {
			clear(s.viewers)
		}
		seen = new([32]Key)
		s.viewers[viewer] = seen
	}
	at, mark := &seen[g.Segment%32], Key{Video: g.Video, Segment: g.Segment + 1}
	isNew := *at != mark || g.Long == 0
	*at = mark
	return isNew
}

func (s *Shelf) visit(g *Group) {
	g.Short, g.Long, s.groups[g.Key] = g.Short+1, g.Long+1, g
	if old := s.Visited(Short - 1); old != nil {
		old.Short--
	}
	if old := s.Visited(Long - 1); old != nil {
		old.Long--
		s.forget(old)
	}
	s.Clock++
	g.Last, s.visits[s.Clock%Long] = s.Clock, g
}

// Visited returns the group of an earlier visit, from 0 for the latest to Long-1, or nil if there were fewer.
func (s *Shelf) Visited(ago int) *Group { return s.visits[(s.Clock+Long-uint64(ago))%Long] }

func (s *Shelf) forget(g *Group) {
	if g.Long == 0 && !g.Held() {
		delete(s.groups, g.Key)
	}
}

// Rank sets a group's Score.
func (s *Shelf) Rank(g *Group, score float64) {
	if g.Score = score; g.Held() {
		s.ranks.Set(g.id, score)
	}
	if s.MinScore == 0 {
		return
	}
	if minor := s.groups[Key{g.Video, g.Segment, 1}]; minor != nil && minor != g {
		s.Rank(minor, score-s.Handicap)
	}
}

// Least returns the held group of lowest Score other than g, or nil.
func (s *Shelf) Least(g *Group) *Group {
	if g.Held() && s.ranks.Min() == g.id {
		s.ranks.Set(g.id, math.Inf(1))
		defer s.ranks.Set(g.id, g.Score)
	}
	if least := *s.byID.At(s.ranks.Min()); least != g {
		return least
	}
	return nil
}
