package fleet

// This file lists the edges of every zone, for the public view of the fleet and for the admin API.

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// The values of allMembers's maxAge: how old a reading of the heartbeats may be.
const (
	// recentList is for what is only shown. Anyone may ask for the View, so this limits the load that the public can
	// put on NATS to two readings in each heartbeatInterval.
	recentList = heartbeatInterval / 2
	// freshList always reads NATS. It is for checking and confirming a change.
	freshList = 0
)

// View is the body of /api/v1/fleet.
type View struct {
	Fleet string `json:"fleet"`
	Status
	Edges []Figures `json:"edges"`
}

// Status is the fleet's part of /api/v1/status.
type Status struct {
	Name       string `json:"name"`       // of this edge
	Connected  bool   `json:"connected"`  // to NATS
	Neighbours int    `json:"neighbours"` // those that are answering this edge's polls for what they hold
}

// Status returns the state of this edge's membership.
func (f *Fleet) Status() Status {
	f.mu.Lock()
	defer f.mu.Unlock()

	status := Status{Name: f.cfg.Name, Connected: f.nats != nil}
	for _, n := range f.neighbours {
		if n.answering.Load() {
			status.Neighbours++
		}
	}
	return status
}

// View returns what anyone may see of the fleet.
func (f *Fleet) View() View {
	view := View{Fleet: f.cfg.Fleet, Status: f.Status()}
	members, _ := f.allMembers(recentList)
	for _, member := range members {
		view.Edges = append(view.Edges, member.Figures)
	}
	return view
}

// memberListCache is the last reading of the heartbeats of all zones.
type memberListCache struct {
	mu      sync.Mutex // held during a reading, so that concurrent callers share one
	readAt  time.Time
	members []Member // nil if the reading failed, or NATS is out of reach
}

// allMembers returns every edge of the fleet, sorted by zone and name, from a reading of NATS that is no older than
// maxAge. If NATS cannot be read, fromNATS is false and the result has only this edge's zone, as it was last seen. This
// edge's own record is always up to date.
func (f *Fleet) allMembers(maxAge time.Duration) (members []Member, fromNATS bool) {
	cache := &f.memberList
	cache.mu.Lock()
	defer cache.mu.Unlock()

	conn, err := f.currentConn()
	switch {
	case err != nil:
		cache.members = nil
	case time.Since(cache.readAt) >= maxAge:
		cache.members, _ = conn.listMembers(f.ctx)
		cache.readAt = time.Now()
	}

	fromNATS = cache.members != nil
	if fromNATS {
		members = slices.Clone(cache.members)
	} else {
		members = f.zoneMembers()
	}

	isSelf := func(member Member) bool { return member.Name == f.cfg.Name && member.Zone == f.cfg.Zone }
	members = slices.DeleteFunc(members, isSelf)
	self := f.heartbeat()
	members = append(members, self)

	slices.SortFunc(members, func(a, b Member) int {
		return cmp.Or(cmp.Compare(a.Zone, b.Zone), cmp.Compare(a.Name, b.Name))
	})
	return members, fromNATS
}

// zoneMembers returns the last heartbeats of the other edges of the zone, in no order.
func (f *Fleet) zoneMembers() []Member {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Collect(maps.Values(f.saved.Members))
}

// listMembers reads the heartbeats of every zone, in no order.
func (c *natsConn) listMembers(ctx context.Context) ([]Member, error) {
	ctx, cancel := context.WithTimeout(ctx, natsTimeout)
	defer cancel()

	watcher, err := c.members.WatchAll(ctx, jetstream.IgnoreDeletes())
	if err != nil {
		return nil, err
	}
	defer func() { _ = watcher.Stop() }()

	latest := map[string]Member{} // by key, since an edge may send another heartbeat during the reading
	for entry := range watcher.Updates() {
		if entry == nil { // the watcher has delivered every present entry
			return slices.Collect(maps.Values(latest)), nil
		}
		if member, ok := parseMember(entry); ok {
			latest[entry.Key()] = member
		}
	}
	return nil, errOffline
}
