// Package roam chooses among the edges of a fleet: the best to start with, and
// another when that one fails or drains. It has no socket or clock.
//
// A player starts on its home edge, the one whose address it was given, and passes
// each list of edges that it receives to Learn. Once, it measures the first few with
// ToProbe, Probe and Probed. Move and Lost then change the edge that Current returns.
package roam

import (
	"cmp"
	"slices"
	"time"

	"github.com/panotile/panotile/shared/wire"
)

// PingEvery is the interval between the pings of a player that has another edge to go to.
const PingEvery = 500 * time.Millisecond

const (
	// minGain is by how much another edge's cost must be lower for the player to
	// leave a working edge. It must be lower by a third as well.
	minGain = 50 * time.Millisecond

	// An edge's load, in 255ths, costs nothing up to freeLoad, which is three quarters. From
	// there the cost rises evenly, until a full edge counts as fullLoadCost further away.
	freeLoad     = 191
	fullLoad     = 255
	fullLoadCost = 400 * time.Millisecond

	// These take the place of a measured delay. They rank an edge that has not been
	// probed after all that have answered, and one that did not answer last.
	delayUnprobed    = time.Minute
	delayUnreachable = time.Hour
)

// edge is an edge as the fleet lists it, with what the player has found out about it.
type edge struct {
	wire.Edge
	home        bool          // this is the edge whose address the player was given
	delay       time.Duration // the time to open its WebSocket, or delayUnprobed or delayUnreachable
	lastFailure int           // the serial number of its last failure, or 0 if it has never failed
}

// cost returns the edge's delay plus a penalty for a high load. Lower is better.
func (e *edge) cost() time.Duration {
	excessLoad := max(int(e.Load)-freeLoad, 0)
	return e.delay + fullLoadCost*time.Duration(excessLoad)/(fullLoad-freeLoad)
}

// Roster is the edges that a player knows. It is for one goroutine.
type Roster struct {
	edges    []*edge // in the order of the last list, whose sender comes first
	current  *edge
	failures int // counts the calls of Lost, and so numbers the failures

	probesRequested bool // ToProbe has returned its edges
	probesApplied   bool // Move has acted on the probes' results, which it does only once
}

// New returns a roster of one edge, the player's home.
func New(address string) *Roster {
	home := &edge{Edge: wire.Edge{URL: address}, home: true, delay: delayUnprobed}
	return &Roster{edges: []*edge{home}, current: home}
}

// Current returns the edge to connect to. It has no name outside a fleet.
func (r *Roster) Current() wire.Edge { return r.current.Edge }

// Others returns how many edges there are besides the current one.
func (r *Roster) Others() int { return len(r.edges) - 1 }

// Learn replaces the roster by a list from the current edge, which lists itself first.
// Edges that were known keep their delays and failures, and the home edge is never dropped.
func (r *Roster) Learn(list *wire.Edges) {
	if len(list.List) == 0 {
		return
	}
	known := r.edges
	r.edges = nil
	r.current.Name = list.List[0].Name
	r.add(r.current, list.List[0])

	for _, listed := range list.List[1:] {
		e := findEdge(known, func(e *edge) bool { return e.Name == listed.Name })
		if e == nil {
			e = &edge{delay: delayUnprobed}
		}
		r.add(e, listed)
	}

	// A home edge that is not listed stays as a last resort, ranked with those that drain.
	home := findEdge(known, func(e *edge) bool { return e.home })
	if home != nil && !slices.Contains(r.edges, home) {
		home.Leaving = 1
		r.edges = append(r.edges, home)
	}
}

// add puts an edge in the roster with the details that a list gave for it, unless it is there already.
func (r *Roster) add(e *edge, listed wire.Edge) {
	if slices.Contains(r.edges, e) {
		return
	}
	if e.home {
		listed.URL = e.URL // the home edge keeps the address that the player was given
	}
	e.Edge = listed
	r.edges = append(r.edges, e)
}

// findEdge returns the first edge that matches, or nil.
func findEdge(edges []*edge, matches func(*edge) bool) *edge {
	if i := slices.IndexFunc(edges, matches); i >= 0 {
		return edges[i]
	}
	return nil
}

// Move changes to a better edge, if the current one drains or is clearly worse, and
// reports whether it did. Costs are compared only once, at the first call after the probes.
func (r *Roster) Move() bool {
	if r.Others() == 0 {
		return false
	}
	current := r.current
	candidate := r.bestOther()

	clearlyBetter := false
	if !r.probesApplied && current.delay != delayUnprobed {
		r.probesApplied = true
		costToBeat := min(current.cost()-minGain, current.cost()*2/3)
		clearlyBetter = candidate.lastFailure == 0 && candidate.cost() < costToBeat
	}

	usable := candidate.Leaving == 0 && candidate.delay != delayUnreachable
	worthLeaving := clearlyBetter || current.Leaving != 0
	if !usable || !worthLeaving {
		return false
	}
	r.current = candidate
	return true
}

// Lost notes that the current edge has failed or refused, and changes to the best other, if there is one.
func (r *Roster) Lost() {
	r.failures++
	r.current.lastFailure = r.failures
	if r.Others() > 0 {
		r.current = r.bestOther()
	}
}

// bestOther returns the best edge besides the current one. There must be one.
func (r *Roster) bestOther() *edge {
	others := slices.DeleteFunc(slices.Clone(r.edges), func(e *edge) bool { return e == r.current })
	return slices.MinFunc(others, comparePreference)
}

// comparePreference orders edges with the best first. Those that have never failed come
// first, and then those that failed longest ago. Among equals, one that is not
// draining wins, and then the one of lower cost.
func comparePreference(a, b *edge) int {
	return cmp.Or(
		cmp.Compare(a.lastFailure, b.lastFailure),
		cmp.Compare(a.Leaving, b.Leaving),
		cmp.Compare(a.cost(), b.cost()),
	)
}
