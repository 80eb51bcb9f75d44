package fleet

import (
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/core/peers"
	"github.com/panotile/panotile/shared/wire"
)

// numberedNames returns the names e00, e01 and so on, from first up to but not including end.
func numberedNames(first, end int) []string {
	var names []string
	for i := first; i < end; i++ {
		names = append(names, fmt.Sprintf("e%02d", i))
	}
	return names
}

func TestOnlyARecordThatMatchesItsKeyAndVersionIsAMember(t *testing.T) {
	for _, c := range []struct {
		key, record string
		valid       bool
	}{
		{"z.a", `{"version": 1, "zone": "z", "name": "a", "viewers": 7}`, true},
		{"z.a", `{"version": 1, "zone": "z", "name": "a", "viewers": 7, "added_later": true}`, true},
		{"z.a", `{"version": 2, "zone": "z", "name": "a"}`, false},
		{"z.a", `{"zone": "z", "name": "a"}`, false},
		{"z.a", `{"version": 1, "zone": "z", "name": "b"}`, false},
		{"z.a", `{"version": 1, "zone": "y", "name": "a"}`, false},
		{"z.a/b", `{"version": 1, "zone": "z", "name": "a/b"}`, false},
		{"z.a", `{"version": 1, "zone": "z", "name": "a", "viewers": "many"}`, false},
		{"z.a", ``, false}, // a deletion
	} {
		member, ok := parseMember(fakeEntry{key: c.key, value: []byte(c.record)})
		if ok != c.valid || (ok && member.Viewers != 7) {
			t.Errorf("%s = %s gave %+v, %v", c.key, c.record, member, ok)
		}
	}
}

func TestViewersListsGoOutOfDateOnlyWhenTheZoneChanges(t *testing.T) {
	f := newUnstarted(t, Config{Name: "a"})
	b := newMember("b")
	deliver := func(what string, entry fakeEntry, wantOutOfDate bool, wantEdges int) {
		t.Helper()
		_, validity := f.Roster()
		f.handleMemberEntry(entry)
		outOfDate := validity.Err() != nil
		edges, _ := f.Roster()
		if outOfDate != wantOutOfDate || len(edges) != wantEdges {
			t.Errorf("after %s, the list is out of date: %v, and is %v", what, outOfDate, edges)
		}
	}

	deliver("a joining", entryOf(b), true, 2)
	b.Viewers = 50
	deliver("new figures", entryOf(b), false, 2)
	b.URL = "http://moved.invalid"
	deliver("a new address", entryOf(b), true, 2)
	b.Draining = true
	deliver("the start of draining", entryOf(b), true, 1)
	b.Draining = false
	deliver("the end of draining", entryOf(b), true, 2)
	b.SignedLinks = true
	deliver("a change to signed links", entryOf(b), true, 1)
	deliver("the edge's own heartbeat", entryOf(newMember("a")), false, 1)
	deliver("a leaving", fakeEntry{key: "default.b"}, true, 1)
	deliver("a second leaving", fakeEntry{key: "default.b"}, false, 1)
}

func TestTheRosterHasThisEdgeAndThenTheLeastLoaded(t *testing.T) {
	f := newUnstarted(t, Config{Name: "self"})
	for i, name := range numberedNames(0, 20) {
		member := newMember(name)
		if i >= wire.MaxEdges-2 {
			member.Viewers = 1000 // more than it takes
		}
		f.handleMemberEntry(entryOf(member))
	}
	f.Drain()

	edges, _ := f.Roster()
	var loads []uint8
	for _, edge := range edges[1:] {
		loads = append(loads, edge.Load)
	}
	if !slices.Equal(loads, []uint8{0, 0, 0, 0, 0, 0, fullLoad}) {
		t.Errorf("the other edges have the loads %v", loads)
	}
	if edges[0] != (wire.Edge{Name: "self", URL: ownAddress, Leaving: 1}) {
		t.Errorf("the first edge is %+v", edges[0])
	}
}

func TestASilentMemberIsForgottenAndMakesRoomInAFullZone(t *testing.T) {
	f := newUnstarted(t, Config{Name: "self"})
	for _, name := range numberedNames(0, MaxZone) {
		f.handleMemberEntry(entryOf(newMember(name)))
	}
	known := slices.Sorted(maps.Keys(f.saved.Members))
	if !slices.Equal(known, numberedNames(0, MaxZone-1)) {
		t.Fatalf("of a zone that is one too large, the edge knows %v", known)
	}

	for name := range f.lastHeartbeat {
		f.lastHeartbeat[name] = time.Now().Add(time.Hour) // however long the test takes
	}
	f.lastHeartbeat["e00"] = time.Now().Add(-2 * memberTimeout)
	f.expireMembers()
	f.handleMemberEntry(entryOf(newMember("e63")))

	known = slices.Sorted(maps.Keys(f.saved.Members))
	if !slices.Equal(known, numberedNames(1, MaxZone)) {
		t.Errorf("after e00 fell silent, the edge knows %v", known)
	}
}

func TestASecondEdgeOfTheSameNameIsReportedOnce(t *testing.T) {
	var log strings.Builder
	f, err := New(Config{Name: "a"}, ownAddress, slog.New(slog.NewTextHandler(&log, nil)))
	check(t, err)
	defer f.Close()
	own, other := newMember("a"), newMember("a")
	own.RunID = f.runID
	other.RunID = "another"

	for heard := 1; heard <= 2*nameClashThreshold; heard++ {
		f.handleMemberEntry(entryOf(own))
		f.handleMemberEntry(entryOf(other))
		reports := strings.Count(log.String(), "its own --name")
		if want := min(heard/nameClashThreshold, 1); reports != want {
			t.Fatalf("after %d of its heartbeats there are %d reports, want %d", heard, reports, want)
		}
	}
}

func TestNeighboursAreThePlansSourcesAndThenTheNextNames(t *testing.T) {
	const zoneSize = 40
	for name, c := range map[string]struct {
		self, key string
		sources   []string
		want      []string
	}{
		"the next names": {self: "e05", key: "k", want: numberedNames(6, 6+peers.MaxNeighbours)},
		"wrapping round": {self: "e35", key: "k", want: slices.Concat(numberedNames(0, 12), numberedNames(36, 40))},
		"with a plan": {
			self: "e05", key: "k", sources: []string{"e30", "gone", "e06", "e01"},
			want: slices.Concat([]string{"e01"}, numberedNames(6, 20), []string{"e30"}),
		},
		"before the key is known": {self: "e05"},
	} {
		// The state is set directly, so that no link to a neighbour is started.
		f := newUnstarted(t, Config{Name: c.self})
		f.saved.Key = c.key
		f.planSources = c.sources
		for _, member := range numberedNames(0, zoneSize) {
			f.saved.Members[member] = newMember(member)
		}
		delete(f.saved.Members, c.self)

		if got := slices.Sorted(maps.Keys(f.chooseNeighbours())); !slices.Equal(got, c.want) {
			t.Errorf("%s: chose %v, want %v", name, got, c.want)
		}
	}
}
