// Package roam chooses among the edges of a fleet: the best to start with, and
// another when that one fails or drains. It has no socket or clock.
package roam

import (
	"cmp"
	"slices"
	"time"

	"github.com/panotile/panotile/shared/wire"
)

const (
	// PingEvery paces the pings of a player that has another edge to go to.
	PingEvery = 500 * time.Millisecond
	// ProbeAfter keeps probes away from a player's start, which would delay them.
	ProbeAfter = time.Second
	// ProbeTimeout ends one probe.
	ProbeTimeout = 2 * time.Second

	probed = 4 // the edge in use among them
	// A working edge is left only for one that is better by worthMoving, and by a third.
	worthMoving = 50 * time.Millisecond
	// Load counts from three quarters on, and a full edge as this much further away.
	fullCost = 400 * time.Millisecond
	// unprobed and unreachable stand in for a round trip.
	unprobed, unreachable = time.Minute, time.Hour
)

type edge struct {
	wire.Edge
	home    bool // its address is the one that the player was given
	delay   time.Duration
	failure int // the number of its last, or 0
}

func (e *edge) cost() time.Duration {
	return e.delay + fullCost*time.Duration(max(int(e.Load)-191, 0))/64
}

// Roster is the edges that a player knows. It is for one goroutine.
type Roster struct {
	edges    []*edge
	current  *edge
	failures int
	asked    bool // for probes
	settled  bool // they have had their effect
}

// New returns a roster of one edge.
func New(address string) *Roster {
	home := &edge{Edge: wire.Edge{URL: address}, home: true, delay: unprobed}
	return &Roster{edges: []*edge{home}, current: home}
}

// Current returns the edge to connect to. It has no name outside a fleet.
func (r *Roster) Current() wire.Edge { return r.current.Edge }

// Others returns how many more edges there are.
func (r *Roster) Others() int { return len(r.edges) - 1 }

// Learn takes a list from the current edge.
func (r *Roster) Learn(m *wire.Edges) {
	if len(m.List) == 0 {
		return
	}
	known := r.edges
	r.current.Name, r.edges = m.List[0].Name, nil
	for i, listed := range m.List {
		e := &edge{delay: unprobed}
		if i == 0 {
			e = r.current
		} else if at := slices.IndexFunc(known, func(e *edge) bool { return e.Name == listed.Name }); at >= 0 {
			e = known[at]
		}
		if e.home {
			listed.URL = e.URL
		}
		if !slices.Contains(r.edges, e) {
			e.Edge, r.edges = listed, append(r.edges, e)
		}
	}
	if at := slices.IndexFunc(known, func(e *edge) bool { return e.home }); at >= 0 && !slices.Contains(r.edges, known[at]) {
		known[at].Leaving, r.edges = 1, append(r.edges, known[at]) // a last resort
	}
}

// ToProbe returns, once, the edges whose WebSocket the caller should time. It then calls Probed.
func (r *Roster) ToProbe() (edges []wire.Edge) {
	if r.asked || r.Others() == 0 {
		return nil
	}
	r.asked = true
	for _, e := range r.edges[:min(len(r.edges), probed)] {
		edges = append(edges, e.Edge)
	}
	return edges
}

// Probe times each edge twice with open, which reports whether its WebSocket opened, and returns what Probed takes.
func Probe(edges []wire.Edge, open func(address string) (took time.Duration, ok bool)) map[string]time.Duration {
	delays := map[string]time.Duration{}
	for _, e := range slices.Concat(edges, edges) {
		if delays[e.Name] == unreachable {
			continue
		}
		if took, ok := open(e.URL); ok {
			delays[e.Name] = min(max(took, 1), cmp.Or(delays[e.Name], unreachable))
		} else if delays[e.Name] == 0 {
			delays[e.Name] = unreachable
		}
	}
	return delays
}

// Probed takes the edges' delays by name.
func (r *Roster) Probed(delays map[string]time.Duration) {
	for _, e := range r.edges {
		e.delay = cmp.Or(delays[e.Name], e.delay)
	}
}

// next returns the best of the other edges: one that has not failed, or else the one that failed longest ago.
func (r *Roster) next() *edge {
	others := slices.DeleteFunc(slices.Clone(r.edges), func(e *edge) bool { return e == r.current })
	return slices.MinFunc(others, func(a, b *edge) int {
		return cmp.Or(cmp.Compare(a.failure, b.failure), cmp.Compare(a.Leaving, b.Leaving), cmp.Compare(a.cost(), b.cost()))
	})
}

// Move changes to a better edge, if the current one drains or is clearly worse, and reports whether it did.
func (r *Roster) Move() bool {
	if r.Others() == 0 {
		return false
	}
	here, there := r.current, r.next()
	better := !r.settled && here.delay != unprobed && there.failure == 0 && there.cost() < min(here.cost()-worthMoving, here.cost()*2/3)
	if r.settled = r.settled || here.delay != unprobed; there.Leaving != 0 || there.delay == unreachable || !better && here.Leaving == 0 {
		return false
	}
	r.current = there
	return true
}

// Lost notes that the current edge has failed or refused, and changes to the next, if there is one.
func (r *Roster) Lost() {
	r.failures++
	if r.current.failure = r.failures; r.Others() > 0 {
		r.current = r.next()
	}
}
