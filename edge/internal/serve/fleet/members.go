package fleet

// This file tracks the other edges of this edge's zone from their heartbeats, and lists them for viewers.

import (
	"cmp"
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/panotile/panotile/shared/wire"
)

// MaxZone is the most edges that one edge knows of, itself included. It ignores the others of a larger zone.
const MaxZone = 64

const (
	// nameClashThreshold is how many heartbeats of another process with this edge's name are reported as a clash. One
	// is not enough, since it may be this edge's own from before a restart.
	nameClashThreshold = 3

	// rosterLifetime is how long a viewer's list of edges lasts if nothing changes. The list is then sent again, which
	// renews the passes in it.
	rosterLifetime = time.Hour
	// fullLoad is the wire.Edge.Load of an edge that has as many viewers as it takes.
	fullLoad = 255
	// loadBandWidth divides the range of loads into four bands. Edges in one band count as equally loaded.
	loadBandWidth = 64
)

// handleMemberEntry takes a heartbeat from the zone, or the deletion by which an edge leaves. A record that cannot be
// read counts as leaving.
func (f *Fleet) handleMemberEntry(entry jetstream.KeyValueEntry) {
	name := entry.Key()[len(f.cfg.Zone+"."):]
	member, isAlive := parseMember(entry)

	if name == f.cfg.Name {
		isLatestEntry := entry.Delta() == 0
		if isAlive && member.RunID != f.runID && isLatestEntry {
			f.countNameClash(member)
		}
		return
	}

	changed := f.storeMember(name, member, isAlive)
	if changed {
		f.propagateState()
	}
}

// countNameClash counts a heartbeat of another process with this edge's name, and logs the clash once it is sure.
func (f *Fleet) countNameClash(other Member) {
	if f.nameClashes == nameClashThreshold {
		return
	}
	f.nameClashes++
	if f.nameClashes == nameClashThreshold {
		f.log.Error("another edge has this one's name: give each its own --name",
			"name", other.Name, "other", other.URL)
	}
}

// storeMember records another edge's heartbeat, or forgets the edge if it is not alive. It reports whether anything
// changed that neighbours or viewers depend on. Most heartbeats change only figures.
func (f *Fleet) storeMember(name string, member Member, isAlive bool) (changed bool) {
	f.mu.Lock()
	defer f.mu.Unlock()

	old, wasKnown := f.saved.Members[name]
	hasRoom := wasKnown || len(f.saved.Members) < MaxZone-1
	if !isAlive || !hasRoom {
		delete(f.saved.Members, name)
		delete(f.lastHeartbeat, name)
		return wasKnown
	}

	f.saved.Members[name] = member
	f.lastHeartbeat[name] = time.Now()

	addressChanged := old.URL != member.URL || old.CertDigest != member.CertDigest
	accessChanged := old.Draining != member.Draining || old.SignedLinks != member.SignedLinks
	return !wasKnown || addressChanged || accessChanged
}

// expireMembers forgets the edges that have sent no heartbeat for memberTimeout. It runs only while NATS is in reach,
// so an outage does not cost the edge its neighbours.
func (f *Fleet) expireMembers() {
	f.mu.Lock()
	countBefore := len(f.lastHeartbeat)
	maps.DeleteFunc(f.lastHeartbeat, func(_ string, at time.Time) bool { return time.Since(at) > memberTimeout })
	maps.DeleteFunc(f.saved.Members, func(name string, _ Member) bool { return f.lastHeartbeat[name].IsZero() })
	anyExpired := len(f.lastHeartbeat) < countBefore
	f.mu.Unlock()

	if anyExpired {
		f.propagateState()
	}
}

// Roster returns the list of edges for a viewer: this one, and then the least loaded of those that the viewer may move
// to. Edges of similar load are in random order, which spreads the viewers among them. The context ends when the list
// is out of date.
func (f *Fleet) Roster() ([]wire.Edge, context.Context) {
	f.mu.Lock()
	defer f.mu.Unlock()

	if f.rosterValidity.Err() != nil {
		f.rosterValidity, f.invalidateRoster = context.WithTimeout(context.Background(), rosterLifetime)
	}

	self := wire.Edge{Name: f.cfg.Name, URL: f.cfg.PublicURL, Load: loadOf(f.viewers, f.edge.Self.MaxViewers)}
	if f.draining {
		self.Leaving = 1
	}

	var others []wire.Edge
	for _, member := range f.saved.Members {
		// Edges with and without signed links do not accept each other's passes.
		if member.Draining || member.SignedLinks != f.edge.Self.SignedLinks {
			continue
		}
		load := loadOf(member.Viewers, member.MaxViewers)
		others = append(others, wire.Edge{Name: member.Name, URL: member.URL, Load: load})
	}
	rand.Shuffle(len(others), func(i, j int) { others[i], others[j] = others[j], others[i] })
	slices.SortStableFunc(others, func(a, b wire.Edge) int {
		return cmp.Compare(a.Load/loadBandWidth, b.Load/loadBandWidth)
	})

	roster := append([]wire.Edge{self}, others...)
	return roster[:min(len(roster), wire.MaxEdges)], f.rosterValidity
}

// loadOf returns an edge's viewers as a share of the most that it takes, from 0 to fullLoad. The numbers may come from
// another edge's heartbeat, so they are clamped.
func loadOf(viewers, maxViewers int) uint8 {
	load := fullLoad * max(viewers, 0) / max(maxViewers, 1)
	return uint8(min(load, fullLoad))
}
