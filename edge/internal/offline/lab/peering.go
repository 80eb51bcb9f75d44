package lab

// This file simulates a fleet whose edges cooperate: each announces what it has
// cached, and borrows a missing file from a neighbour in preference to the origin.

import (
	"strconv"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/core/peers"
	"github.com/panotile/panotile/edge/internal/offline/netlog"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
)

// peering is one node's connection to its neighbours.
type peering struct {
	table       *peers.Table               // what the edge core knows of its neighbours' caches
	nodeOf      map[*peers.Neighbour]*node // the node behind each of the table's neighbours
	neighbourOf map[*node]*peers.Neighbour // the inverse of nodeOf
	uplink      Link                       // carries the files that this node lends, to all its neighbours
	loans       fifo[loan]                 // those on the uplink, in the order that they will arrive
}

// loan is a file on its way to a neighbour.
type loan struct {
	borrower *node
	fetch    *core.Fetch // the borrower's
}

func newPeering(fleet scenario.Fleet) *peering {
	return &peering{
		table:       peers.New(0),
		nodeOf:      map[*peers.Neighbour]*node{},
		neighbourOf: map[*node]*peers.Neighbour{},
		uplink:      Link{Log: netlog.Constant(fleet.Rate), RTT: fleet.RTT},
	}
}

// addNeighbours makes every other node a neighbour, if the fleet cooperates.
func (n *node) addNeighbours() {
	if n.peering == nil {
		return
	}
	for i, other := range n.sim.nodes {
		if other == n {
			continue
		}
		neighbour := n.peering.table.Add(strconv.Itoa(i))
		n.peering.nodeOf[neighbour] = other
		n.peering.neighbourOf[other] = neighbour
	}
}

// announce informs every neighbour that this node's cache has gained or lost a
// file. It takes no time, where a live edge takes up to a tenth of a second.
func (n *node) announce(key cache.Key, held bool) {
	name := n.peering.table.SetHeld(key, held)
	var news peers.News
	if held {
		news.Held = []peers.Name{name}
	} else {
		news.Gone = []peers.Name{name}
	}

	for other := range n.peering.neighbourOf {
		sender := other.peering.neighbourOf[n]
		other.peering.table.ApplyNews(sender, news)
	}
}

// startBorrows asks the neighbours for every file that the edge is ready to borrow.
func (n *node) startBorrows() {
	for {
		fetch := n.edge.NextBorrow(n.sim.now)
		if fetch == nil {
			return
		}
		lender := n.peering.nodeOf[fetch.Lender]
		lent := lender.lend(n, fetch)
		if !lent {
			const lenderLackedFile = true // as opposed to having failed
			n.edge.NotBorrowed(fetch, lenderLackedFile)
		}
	}
}

// lend puts a file on this node's uplink for a neighbour. It reports false if the cache lacks the file.
func (n *node) lend(borrower *node, fetch *core.Fetch) bool {
	path := fetch.Video.Manifest.Path(fetch.File)
	n.cache.lending = true
	_, cached := n.edge.Lend(fetch.Video.ID, path)
	n.cache.lending = false
	if !cached {
		return false
	}

	n.peering.loans.push(loan{borrower: borrower, fetch: fetch})
	arrivesAt := n.peering.uplink.fetch(n.sim.now, int(fetch.Entry.Size))
	n.sim.events.push(event{kind: loanArrives, node: n, at: arrivesAt})
	return true
}

// endLoan gives the oldest file on this node's uplink to its borrower, and lets the borrower react.
func (n *node) endLoan() {
	arrived := n.peering.loans.pop()
	borrower := arrived.borrower

	err := borrower.edge.Borrowed(n.sim.now, arrived.fetch, borrower.contentOf(arrived.fetch))
	n.sim.failOn(err)
	borrower.drive()
}
