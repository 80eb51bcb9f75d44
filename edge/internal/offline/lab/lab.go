// Package lab is a discrete-event simulator. It plays viewings on a virtual
// clock, through the same player core, edge core, cache and plugins that run
// live. Only the links are modelled, and files have sizes but no bytes. A run is
// one goroutine, and repeats exactly.
//
// A simulation holds the clock and the queue of events. It has a node for each
// edge, and each node serves some viewers. They all add their figures to one Tally.
package lab

import (
	"context"
	"fmt"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/offline/lab/catalog"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/offline/workload"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// cancelCheckEvents is how many events pass between checks of the context.
// Fewer would stop a run sooner, and slow the event loop.
const cancelCheckEvents = 4096

// Setup is all that one run depends on. Run changes none of it.
type Setup struct {
	Videos   []*catalog.Video
	Viewings []workload.Viewing // in order of arrival; at least one
	Player   scenario.Player
	Detail   scenario.Detail

	// Access returns the link between the edge and the viewing of the given index.
	Access func(viewing int) Link
	// Backhaul is the link to the origin. Each edge gets a copy of its own.
	Backhaul Link
	// Fetches is the most files on a backhaul at once, as in core.Config.
	Fetches int
	Fleet   scenario.Fleet

	// Policy is the cache policy. Its options hold the cache's capacity.
	Policy        *host.Program
	PolicyOptions host.Options
	// Trigger is the policy that chooses between fetching a missing tile and
	// reconstructing it. If it is nil, every miss is fetched.
	Trigger        *host.Program
	TriggerOptions host.Options
	Reconstruction scenario.Reconstruction

	// TimelineStep is the length of each interval of the tally's timeline.
	TimelineStep time.Duration

	// OnLookup, if set, is called with the files of each of the viewers' cache lookups.
	OnLookup func(files []cache.File)
	// OnPolicyEvent, if set, is called with each video description, request and
	// viewer's departure that the cache policy gets.
	OnPolicyEvent func(e *abi.Event)
	// OnViewingEnd, if set, is called as each viewing ends.
	OnViewingEnd func()
	// OnSample, if set, is called with each sample of a viewport from which the tally's PSNR is taken.
	OnSample func(Sample)
}

// simulation is the state of one run.
type simulation struct {
	setup    Setup
	now      time.Duration // the virtual clock
	events   eventQueue
	nodes    []*node
	arrived  int // how many of setup.Viewings have started
	watching int // how many of those have not ended
	tally    *Tally
	err      error // the first failure, which ends the run
}

// Run plays every viewing to its end, from empty caches.
func Run(ctx context.Context, setup Setup) (*Tally, error) {
	sim := &simulation{setup: setup, tally: newTally(setup)}
	for range max(setup.Fleet.Edges, 1) {
		n := &node{sim: sim}
		sim.nodes = append(sim.nodes, n)
		defer n.close()
		if err := n.open(); err != nil {
			return nil, err
		}
	}
	for _, n := range sim.nodes {
		n.addNeighbours()
	}

	if err := sim.runEvents(ctx); err != nil {
		return nil, err
	}

	for _, n := range sim.nodes {
		sim.tally.addEdge(n.edge.Counters())
	}
	sim.tally.Length = sim.now
	return sim.tally, nil
}

// runEvents is the event loop. It returns when the last viewer has left, or at the first failure.
func (s *simulation) runEvents(ctx context.Context) error {
	s.scheduleArrival()
	for handled := 0; s.err == nil && s.hasViewers(); handled++ {
		if handled%cancelCheckEvents == 0 && ctx.Err() != nil {
			return context.Cause(ctx)
		}
		next := s.events.pop()
		s.handle(next)
	}
	if s.err != nil {
		return fmt.Errorf("at %v into the run, %w", s.now.Round(time.Millisecond), s.err)
	}
	return nil
}

// hasViewers reports whether anybody is watching or has yet to arrive.
func (s *simulation) hasViewers() bool {
	return s.watching > 0 || s.arrived < len(s.setup.Viewings)
}

// failOn makes the run end after the present event, unless err is nil. The first error is kept.
func (s *simulation) failOn(err error) {
	if s.err == nil {
		s.err = err
	}
}

// handle advances the clock to an event, carries it out, and lets the edge that it concerns react.
func (s *simulation) handle(e event) {
	s.now = e.at
	affected := e.node
	if e.viewer != nil {
		affected = e.viewer.node
	}

	switch e.kind {
	case viewerArrives:
		affected = s.startNextViewing()
	case playerTicks:
		e.viewer.tick()
		return // the player's messages reach the edge half a round trip later, in an event of their own
	case messagesReachEdge:
		e.viewer.deliverToEdge()
	case sendTimerFires:
		e.viewer.onSendTimer(e.at)
	case fetchEnds:
		affected.endFetch()
	case loanArrives:
		affected.endLoan()
	case jobTimerFires:
		affected.trigger.endJobs()
	}
	affected.drive()
}

// scheduleArrival queues the arrival of the next viewer.
func (s *simulation) scheduleArrival() {
	s.events.push(event{kind: viewerArrives, at: s.setup.Viewings[s.arrived].Start})
}

// startNextViewing starts the next viewer, and returns the node that serves it. Nodes take viewers round robin.
func (s *simulation) startNextViewing() *node {
	n := s.nodes[s.arrived%len(s.nodes)]
	v := newViewer(n, s.arrived)
	v.meter.onSample = s.setup.OnSample
	v.start()
	s.watching++
	s.arrived++

	if s.arrived < len(s.setup.Viewings) {
		s.scheduleArrival()
	} else {
		n.cache.measureContents()
	}
	return n
}
