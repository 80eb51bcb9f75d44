package roam

// This file measures the delay to the first few edges of a roster, by timing the opening of their WebSockets.

import (
	"time"

	"github.com/panotile/panotile/shared/wire"
)

const (
	// ProbeAfter is how long a player waits before it probes. Its own start would delay earlier probes.
	ProbeAfter = time.Second
	// ProbeTimeout is the longest that one probe may take.
	ProbeTimeout = 2 * time.Second

	// maxProbedEdges is how many edges are probed, the one in use among them.
	maxProbedEdges = 4
	// probeRounds is how often each edge is timed. The quickest time counts.
	probeRounds = 2
)

// ToProbe returns the edges whose WebSocket the caller should time with Probe, and then
// report to Probed. It returns them once, and nil after that or while there is no other edge.
func (r *Roster) ToProbe() []wire.Edge {
	if r.probesRequested || r.Others() == 0 {
		return nil
	}
	r.probesRequested = true

	var edges []wire.Edge
	for _, e := range r.edges[:min(len(r.edges), maxProbedEdges)] {
		edges = append(edges, e.Edge)
	}
	return edges
}

// Probe times each edge twice with open, which reports whether the edge's WebSocket
// opened. It returns the delays by name, as Probed takes them. An edge that fails
// the first time is unreachable, and is not tried again.
func Probe(edges []wire.Edge, open func(address string) (took time.Duration, ok bool)) map[string]time.Duration {
	delays := map[string]time.Duration{}
	for range probeRounds {
		for _, e := range edges {
			best, tried := delays[e.Name]
			if best == delayUnreachable {
				continue
			}
			if !tried {
				best = delayUnreachable
			}

			took, ok := open(e.URL)
			if ok {
				// Probed takes a delay of 0 for no result.
				best = min(best, max(took, time.Nanosecond))
			}
			delays[e.Name] = best
		}
	}
	return delays
}

// Probed takes the edges' delays by name. An edge that has none, or 0, keeps the delay that it had.
func (r *Roster) Probed(delays map[string]time.Duration) {
	for _, e := range r.edges {
		if delay := delays[e.Name]; delay != 0 {
			e.delay = delay
		}
	}
}
