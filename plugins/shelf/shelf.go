// Package shelf is the bookkeeping of cache policies that keep or evict files in
// groups: whole videos, or whole segments. A policy embeds a [Shelf], and says
// which group is to be evicted.
//
// A group that is being evicted gives up one file at a time, as room is needed.
// Files that a policy's rules leave out of their group are spare: they may use
// room that no group needs, and are the first to be evicted.
//
// Popularity and time are both counted in visits. A visit is all of one viewer's
// requests for one group.
package shelf

import (
	"math"

	"github.com/panotile/panotile/plugins/sdk"
)

// Short and Long are the two windows over which a group's visits are counted, as
// numbers of the latest visits to any group. They are those of Maniotis and Thomos (2021).
const (
	Short = 300
	Long  = 1000
)

// Key names a group. Segment is 0 for a whole video.
type Key struct {
	Video, Segment uint32
	// Minor is 1 for the group of the tiles that scored under Rules.MinScore. It has no visits of its own.
	Minor uint32
}

// minor returns the key of the group that holds this group's low-scoring tiles.
func (k Key) minor() Key { return Key{Video: k.Video, Segment: k.Segment, Minor: 1} }

// Group is a video or a segment. It is remembered while it has files or recent visits.
type Group struct {
	Key
	Short, Long int     // its visits in each window
	Last        uint64  // the Shelf's Clock at its latest visit
	Score       float64 // as set by Shelf.Rank
	Verdict     uint64  // for the policy's own use

	files     []sdk.Slot // its files in the cache, in no order
	id        sdk.Slot   // its number in Shelf.byScore, while it is held
	heldIndex int        // its index in Shelf.Held, while it is held
}

// Held reports whether the group has files in the cache, other than spare ones.
func (g *Group) Held() bool { return len(g.files) > 0 }

// Rules are what a policy tells its Shelf. Pass them to Shelf.Begin from Start.
type Rules struct {
	// BySegment makes each segment a group. Otherwise each video is one.
	BySegment bool
	// Viewport is how many tiles of one quality a segment may keep: a number,
	// AnyTiles, or 0 for a third of the grid. Further tiles are spare.
	Viewport int
	// MinScore splits off the tiles that the packager scored under it, as a group of their own.
	MinScore uint8
	// Handicap is how much lower that group's Score is. If it is infinite, those tiles are spare.
	Handicap float64
	// Rival returns the group to take room from for g, never g itself, or nil to turn g's file away.
	Rival func(g *Group) *Group
}

// AnyTiles is a Viewport without a limit.
const AnyTiles = -1

// Shelf has all the methods of a cache policy but Start and Request. A policy
// calls Begin from its Start, and Count from its Request.
type Shelf struct {
	sdk.Base
	Rules
	Clock uint64   // the number of visits so far
	Held  []*Group // the groups that have files in the cache, in no order

	groups      map[Key]*Group           // every group that is remembered
	visitLog    [Long]*Group             // a ring of the latest visits' groups, indexed by Clock
	viewers     map[uint64]*recentGroups // by viewer ID
	memberships sdk.Table[membership]    // by the file's slot
	spare       sdk.Queue                // the spare files, the least recently used first

	// An sdk.Heap orders slots, so each held group is given an ID of that type.
	byScore sdk.Heap
	byID    sdk.Table[*Group]
	freeIDs []sdk.Slot

	thirdOfGrid map[uint32]int // by video: a third of its tiles, rounded up
	// viewports lists the tiles that each segment keeps at each quality, the
	// least recently used first. It is empty if Viewport is AnyTiles.
	viewports map[sdk.Key][]sdk.Slot
}

// Begin sets the rules. It must come before any other method.
func (s *Shelf) Begin(rules Rules) {
	s.Rules = rules
	s.groups = map[Key]*Group{}
	s.viewers = map[uint64]*recentGroups{}
	s.thirdOfGrid = map[uint32]int{}
	s.viewports = map[sdk.Key][]sdk.Slot{}
}

// Describe notes a video's grid.
func (s *Shelf) Describe(v sdk.Video) { s.thirdOfGrid[v.Handle] = int(v.Rows*v.Cols+2) / 3 }

// groupKey returns the key of a file's group. A key picture goes with the first
// segment that it serves. Index pages, their summaries and manifests go with the
// video's first segment, where every viewing begins.
func (s *Shelf) groupKey(f sdk.File) Key {
	if !s.BySegment || !f.Kind.IsMedia() {
		return Key{Video: f.Video}
	}
	return Key{Video: f.Video, Segment: f.Segment}
}

// Find returns a group, or a new one with no visits if it is not remembered.
func (s *Shelf) Find(k Key) *Group {
	if g := s.groups[k]; g != nil {
		return g
	}
	return &Group{Key: k}
}

// forgetIfUnused drops a group that has neither recent visits nor files.
func (s *Shelf) forgetIfUnused(g *Group) {
	if g.Long == 0 && !g.Held() {
		delete(s.groups, g.Key)
	}
}

// Rank sets a group's Score, and with it that of the group of its low-scoring tiles.
func (s *Shelf) Rank(g *Group, score float64) {
	g.Score = score
	if g.Held() {
		s.byScore.Set(g.id, score)
	}

	if s.MinScore == 0 {
		return
	}
	if minor := s.groups[g.minor()]; minor != nil && minor != g {
		s.Rank(minor, score-s.Handicap)
	}
}

// Least returns the held group of lowest Score other than g, or nil.
func (s *Shelf) Least(g *Group) *Group {
	if g.Held() && s.byScore.Min() == g.id {
		// Sink g for the length of this call, so that the runner-up comes to the top.
		s.byScore.Set(g.id, math.Inf(1))
		defer s.byScore.Set(g.id, g.Score)
	}

	least := *s.byID.At(s.byScore.Min())
	if least == g {
		return nil
	}
	return least
}
