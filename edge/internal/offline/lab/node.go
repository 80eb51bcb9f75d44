package lab

import (
	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/shared/track"
)

// node is one simulated edge server: the real edge core, with its own cache,
// plugins and links. The core does no I/O, so the node polls it for work, and
// turns that work into events.
type node struct {
	sim     *simulation
	edge    *core.Edge
	cache   *cacheDriver
	trigger *triggerDriver // nil if the run has no trigger
	peering *peering       // nil unless the node is part of a fleet that cooperates

	videoIndex map[*core.Video]int // of each of the edge's videos, in Setup.Videos
	sendable   []*viewer           // the viewers for whom the edge may have something to send

	backhaul Link
	fetches  fifo[*core.Fetch] // those on the backhaul, in the order that they will end
}

// open starts the node's plugins and its edge core. Call close even if it fails.
func (n *node) open() error {
	setup := &n.sim.setup
	n.videoIndex = map[*core.Video]int{}
	n.backhaul = setup.Backhaul

	var err error
	n.cache, err = newCacheDriver(n)
	if err != nil {
		return err
	}
	cfg := core.Config{
		Cache:     n.cache,
		Prefetch:  n.cache,
		Contents:  &n.cache.store,
		Fetches:   setup.Fetches,
		SizesOnly: true,
	}

	if setup.Fleet.Edges > 1 && setup.Fleet.Cooperate {
		n.peering = newPeering(setup.Fleet)
		n.cache.store.Watch(n.announce)
		cfg.Peers = n.peering.table
	}

	if setup.Trigger != nil {
		n.trigger, err = newTriggerDriver(n)
		if err != nil {
			return err
		}
		cfg.Reconstruction = n.trigger.reconstructionConfig()
	}

	n.edge = core.New(cfg)
	return nil
}

// close stops the plugins that open started.
func (n *node) close() {
	if n.cache != nil {
		n.cache.plugin.Close()
	}
	if n.trigger != nil {
		n.trigger.plugin.Close()
	}
}

// drive carries out all the work that the edge core has ready. It follows every event that reaches the edge.
func (n *node) drive() {
	n.sendToViewers()
	n.decideMisses()
	if n.trigger != nil {
		n.sendToViewers() // the decisions may have released tiles that were reconstructed earlier
		n.trigger.startJobs()
	}
	n.startBorrows()
	n.startFetches()
	n.startBorrows() // polling for fetches also takes the policy's prefetch hints, which a neighbour may serve
}

// sendToViewers lets every viewer that was woken take its messages from the edge.
func (n *node) sendToViewers() {
	// The list may grow during the loop, if sending wakes a viewer.
	for i := 0; i < len(n.sendable); i++ {
		n.sendable[i].sendFromEdge()
	}
	n.sendable = n.sendable[:0]
}

// decideMisses asks the trigger whether to fetch or reconstruct each new miss. Without a trigger, all are fetched.
func (n *node) decideMisses() {
	for {
		miss := n.edge.NextMiss(n.sim.now)
		if miss == nil {
			return
		}
		if n.trigger == nil {
			n.edge.Decided(miss)
		} else {
			n.trigger.decide(miss)
		}
	}
}

// startFetches puts on the backhaul every fetch that the edge is ready to start.
func (n *node) startFetches() {
	sim := n.sim
	for {
		fetch := n.edge.NextFetch(sim.now)
		if fetch == nil {
			return
		}
		n.fetches.push(fetch)
		arrivesAt := n.backhaul.fetch(sim.now, int(fetch.Entry.Size))
		sim.events.push(event{kind: fetchEnds, node: n, at: arrivesAt})
	}
}

// endFetch gives the edge the oldest file on the backhaul.
func (n *node) endFetch() {
	sim := n.sim
	fetch := n.fetches.pop()
	sim.tally.intervalAt(sim.now).OriginBytes += int64(fetch.Entry.Size)

	err := n.edge.Fetched(sim.now, fetch, n.contentOf(fetch))
	sim.failOn(err)
}

// contentOf returns the bytes of a fetched index page or summary. Other files have only a size, and give nil.
func (n *node) contentOf(fetch *core.Fetch) []byte {
	if fetch.File.Kind.IsMedia() {
		return nil
	}
	video := n.sim.setup.Videos[n.videoIndex[fetch.Video]]
	number := fetch.File.Segment // a page's number is in the Segment field
	if fetch.File.Kind == track.Summary {
		return video.Summaries[number]
	}
	return video.Pages[number]
}
