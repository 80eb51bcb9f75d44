package fleet

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// listing is the last reading of all zones. Anyone may ask for the View, so NATS is asked at most twice a beat.
type listing struct {
	mu      sync.Mutex
	at      time.Time
	members []Member
}

// list reads the heartbeats of every zone.
func (s *session) list(ctx context.Context) (members []Member, err error) {
	ctx, cancel := context.WithTimeout(ctx, natsTimeout)
	defer cancel()
	watcher, err := s.members.WatchAll(ctx, jetstream.IgnoreDeletes())
	if err != nil {
		return nil, err
	}
	defer func() { _ = watcher.Stop() }()
	latest := map[string]Member{}
	for entry := range watcher.Updates() {
		if entry == nil {
			return slices.Collect(maps.Values(latest)), nil
		} else if m, ok := parseMember(entry); ok {
			latest[entry.Key()] = m
		}
	}
	return nil, errOffline
}

// members returns every edge, by zone and name, from a reading no older than age.
// Without NATS it returns those of the zone, as they last were.
func (f *Fleet) members(age time.Duration) (members []Member, current bool) {
	l := &f.listing
	l.mu.Lock()
	defer l.mu.Unlock()
	if s, err := f.connected(); err != nil {
		l.members = nil
	} else if time.Since(l.at) >= age {
		l.members, _ = s.list(f.ctx)
		l.at = time.Now()
	}
	if members = slices.Clone(l.members); members == nil {
		f.mu.Lock()
		members = slices.Collect(maps.Values(f.memory.Members))
		f.mu.Unlock()
	}
	members = append(slices.DeleteFunc(members, func(m Member) bool { return m.Name == f.cfg.Name && m.Zone == f.cfg.Zone }), f.self())
	slices.SortFunc(members, func(a, b Member) int { return cmp.Or(cmp.Compare(a.Zone, b.Zone), cmp.Compare(a.Name, b.Name)) })
	return members, l.members != nil
}

// View is /api/v1/fleet.
type View struct {
	Fleet string `json:"fleet"`
	Status
	Edges []Figures `json:"edges"`
}

// Status is the fleet's part of /api/v1/status.
type Status struct {
	Name       string `json:"name"`
	Connected  bool   `json:"connected"`  // to NATS
	Neighbours int    `json:"neighbours"` // whose holdings it is hearing of
}

// Status returns this edge's standing.
func (f *Fleet) Status() Status {
	f.mu.Lock()
	defer f.mu.Unlock()
	s := Status{Name: f.cfg.Name, Connected: f.session != nil}
	for _, n := range f.links {
		if n.up.Load() {
			s.Neighbours++
		}
	}
	return s
}

// View returns what anyone may see of the fleet.
func (f *Fleet) View() View {
	v := View{Fleet: f.cfg.Fleet, Status: f.Status()}
	members, _ := f.members(beat / 2)
	for _, m := range members {
		v.Edges = append(v.Edges, m.Figures)
	}
	return v
}
