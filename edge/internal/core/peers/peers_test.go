package peers

import (
	"maps"
	"reflect"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/core/placement"
)

func TestACopyFollowsALedgerWheneverItAsks(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var ledger Ledger
		table, place := New(0), rapid.Uint64().Draw(t, "a place from another run")>>2
		n := table.Add("n")
		for range rapid.IntRange(1, 8).Draw(t, "rounds") {
			for range rapid.IntRange(0, 9).Draw(t, "changes") {
				ledger.record(Name(rapid.IntRange(0, 5).Draw(t, "file")), rapid.Bool().Draw(t, "held"))
			}
			if rapid.IntRange(0, 40).Draw(t, "overflow") == 40 {
				for range maxJournal {
					ledger.record(99, true)
				}
			}
			news, _ := ledger.Since(place)
			heard, err := ParseNews(news.Marshal())
			table.ApplyNews(n, heard)
			if err != nil || !maps.Equal(n.held, ledger.held) {
				t.Fatalf("the copy has %v of %v: %v", n.held, ledger.held, err)
			}
			place = heard.Next
		}
		_, changed := ledger.Since(place)
		ledger.record(1, true)
		<-changed
	})
}

func TestAnyBytesAreNewsOrAnError(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := News{Held: []Name{1, 2}, Gone: []Name{3}}.Marshal()
		data[rapid.IntRange(0, len(data)-1).Draw(t, "at")] = rapid.Byte().Draw(t, "byte")
		if news, err := ParseNews(data[:rapid.IntRange(0, len(data)).Draw(t, "length")]); err == nil {
			if again, _ := ParseNews(news.Marshal()); !reflect.DeepEqual(again, news) {
				t.Fatalf("%+v reads back as %+v", news, again)
			}
		}
	})
}

var tile = cache.Key{Video: 1, Tile: 1}

// holding returns a table whose neighbours all have the tile, under a handle of their own.
func holding(names ...string) (t *Table, all []*Neighbour) {
	t, other := New(0), New(0)
	t.Describe(1, "clip", 7)
	other.Describe(9, "clip", 7)
	for _, name := range names {
		all = append(all, t.Add(name))
		t.ApplyNews(all[len(all)-1], News{Held: []Name{other.SetHeld(cache.Key{Video: 9, Tile: 1}, true)}})
	}
	return t, all
}

func TestTheCheapestHolderIsAsked(t *testing.T) {
	table, n := holding("a", "b")
	wants := func(why string, k cache.Key, want *Neighbour) {
		t.Helper()
		if got := table.Lender(k); got != want {
			t.Errorf("%s: got %+v", why, got)
		}
	}
	table.Describe(2, "clip", 8)
	wants("nobody has it", cache.Key{Video: 1, Tile: 2}, nil)
	wants("nobody has that revision", cache.Key{Video: 2, Tile: 1}, nil)
	table.RecordLatency(nil, 10*time.Millisecond)
	table.RecordLatency(n[0], 200*time.Millisecond)
	table.RecordLatency(n[1], 50*time.Millisecond)
	wants("b is within the bias of the origin", tile, n[1])
	table.RecordFailure(n[1])
	wants("b rests, and a is slower than the origin", tile, nil)
	table.Advance(failureBackoff)
	wants("b has rested", tile, n[1])
	table.RecordMiss(n[1], tile)
	wants("b has lost it", tile, nil)
	table.Advance(slowRetryInterval)
	wants("a is tried again", tile, n[0])
}

func TestAPlanRoutesMissesAndKeepsItsFiles(t *testing.T) {
	table, n := holding("a", "b")
	table.RecordLatency(n[1], time.Second)
	v := placement.Video{ID: "clip", Revision: 7, Segments: 1, Tiles: 2, Qualities: 1, Kept: map[string][]byte{}}
	v.Keep("b", v.FileIndex(cache.FileOf(tile)))
	v.Keep("me", 2)
	plan := placement.Plan{
		Edges:  []placement.Edge{{Name: "me", Sources: []string{"a", "b"}}},
		Videos: []placement.Video{v},
	}
	table.SetPlan(plan.Part("me"))
	if table.Lender(tile) != n[1] || table.Planned(tile) || !table.RecordBorrow(cache.Key{Video: 1}) {
		t.Error("the plan is not followed")
	}
	table.RecordFailure(n[1])
	if table.Lender(tile) != n[0] {
		t.Error("another holder should stand in")
	}
}

func TestOnlyAPopularFileIsCopied(t *testing.T) {
	table, _ := holding()
	for i := range 2 * popularBorrows {
		table.Advance(time.Duration(i) * 3 * popularityPeriod)
		if table.RecordBorrow(tile) {
			t.Fatal("a file that is rarely asked for was kept")
		}
	}
	for i := 2; i <= popularBorrows; i++ {
		if table.RecordBorrow(tile) != (i == popularBorrows) {
			t.Errorf("at borrow %d", i)
		}
	}
}
