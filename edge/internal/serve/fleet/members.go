package fleet

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/core/peers"
	"github.com/panotile/panotile/shared/wire"
)

// MaxZone is the most edges that one edge knows of. The others of a larger zone are strangers to it.
const MaxZone = 64

// Member is an edge's heartbeat.
type Member struct {
	Version int    `json:"version"`
	Run     string `json:"run,omitempty"`
	Cert    string `json:"cert_sha256,omitempty"`
	Signed  bool   `json:"signed_links,omitempty"`
	Figures
	Revision uint64 `json:"revision"`          // of the last rollout that it has dealt with
	Refused  bool   `json:"refused,omitempty"` // it could not follow that
	Problem  string `json:"problem,omitempty"` // why not, or why its plugin is failing
}

// Figures is what anyone may see of an edge.
type Figures struct {
	Name          string `json:"name"`
	Zone          string `json:"zone"`
	URL           string `json:"url"`
	Draining      bool   `json:"draining"`
	Viewers       int    `json:"viewers"`
	MaxViewers    int    `json:"max_viewers"`
	CachePolicy   string `json:"cache_policy"`
	TriggerPolicy string `json:"trigger_policy"`
	CacheBytes    int64  `json:"cache_bytes"`
	CacheCapacity int64  `json:"cache_capacity"`
	Failing       bool   `json:"failing"`
	Rates
}

// Rates are means over the last ten seconds.
type Rates struct {
	HitRatio *float64 `json:"hit_ratio"` // nil if no tile was asked for
	Origin   float64  `json:"origin_bit_s"`
	Borrowed float64  `json:"peer_bit_s"`
	Lent     float64  `json:"lent_bit_s"`
}

type sample struct {
	at time.Time
	core.Counters
}

type meter struct {
	mu      sync.Mutex
	samples []sample
}

func (m *meter) measure(c core.Counters) {
	const kept = 5
	m.mu.Lock()
	defer m.mu.Unlock()
	m.samples = append(m.samples[max(len(m.samples)+1-kept, 0):], sample{time.Now(), c})
}

// rates takes counters that were read after every sample.
func (m *meter) rates(read func() core.Counters) (r Rates, now core.Counters) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if now = read(); len(m.samples) == 0 {
		return r, now
	}
	was := m.samples[0]
	bits := 8 / max(time.Since(was.at).Seconds(), 1)
	r = Rates{nil, bits * float64(now.OriginBytes-was.OriginBytes), bits * float64(now.PeerBytes-was.PeerBytes), bits * float64(now.LentBytes-was.LentBytes)}
	if hits, misses := now.TileHits-was.TileHits, now.TileMisses-was.TileMisses; hits+misses > 0 {
		r.HitRatio = new(float64(hits) / float64(hits+misses))
	}
	return r, now
}

func (f *Fleet) self() Member {
	m, status, running := f.edge.Self, f.edge.Policies.Status(), f.edge.Policies.Running()
	rates, counters := f.meter.rates(func() core.Counters { return f.edge.Live.Counters().Counters })
	m.Version, m.Run, m.Name, m.Zone, m.URL = version, f.run, f.cfg.Name, f.cfg.Zone, f.cfg.PublicURL
	m.Rates, m.Viewers, m.CacheBytes, m.CacheCapacity = rates, counters.Viewers, status.CacheBytes, status.CacheCapacity
	m.CachePolicy, m.TriggerPolicy = running.Cache.Name, running.Trigger.Name
	f.mu.Lock()
	defer f.mu.Unlock()
	m.Draining, m.Revision, m.Problem = f.draining, f.progress.revision, shorten(cmp.Or(f.progress.problem, running.Cache.Error, running.Trigger.Error))
	m.Refused, m.Failing, f.viewers = f.progress.problem != "", m.Problem != "", m.Viewers
	return m
}

func shorten(text string) string {
	const most = 400
	runes := []rune(text)
	return string(runes[:min(len(runes), most)])
}

func parseMember(entry jetstream.KeyValueEntry) (m Member, ok bool) {
	ok = json.Unmarshal(entry.Value(), &m) == nil && m.Version == version && entry.Key() == m.Zone+"."+m.Name && peers.CheckName(m.Name) == nil
	return m, ok
}

// hear takes a heartbeat from the zone, or an edge's leaving.
func (f *Fleet) hear(entry jetstream.KeyValueEntry) {
	name := entry.Key()[len(f.cfg.Zone)+1:]
	m, alive := parseMember(entry)
	if name == f.cfg.Name {
		if alive && m.Run != f.run && entry.Delta() == 0 && f.namesakes < 3 { // the first may be its own, from before a restart
			if f.namesakes++; f.namesakes == 3 {
				f.log.Error("another edge has this one's name: give each its own --name", "name", name, "other", m.URL)
			}
		}
		return
	}
	f.mu.Lock()
	old, known := f.memory.Members[name]
	if alive && (known || len(f.memory.Members) < MaxZone-1) {
		f.memory.Members[name], f.heard[name] = m, time.Now()
	} else {
		delete(f.memory.Members, name)
		delete(f.heard, name)
	}
	_, listed := f.memory.Members[name]
	f.mu.Unlock()
	if listed != known || listed && (old.URL != m.URL || old.Cert != m.Cert || old.Draining != m.Draining || old.Signed != m.Signed) {
		f.change(func() {})
	}
}

// expire forgets the edges that have fallen silent. It runs only while NATS is in reach.
func (f *Fleet) expire() {
	f.mu.Lock()
	before := len(f.heard)
	maps.DeleteFunc(f.heard, func(_ string, at time.Time) bool { return time.Since(at) > silence })
	maps.DeleteFunc(f.memory.Members, func(name string, _ Member) bool { return f.heard[name].IsZero() })
	changed := len(f.heard) < before
	f.mu.Unlock()
	if changed {
		f.change(func() {})
	}
}

// epochLife has viewers' lists, and the passes in them, renewed even if nothing changes.
const epochLife = time.Hour

// change makes a change under the lock, and then brings the neighbours, the viewers and the disk up to date.
func (f *Fleet) change(edit func()) {
	f.mu.Lock()
	edit()
	f.relink()
	f.endEpoch()
	f.mu.Unlock()
	f.remember()
}

func load(viewers, most int) uint8 { return uint8(min(255*max(viewers, 0)/max(most, 1), 255)) }

// Roster returns this edge and some others that a viewer may move to, and a context
// that ends when that is out of date. Among edges of like load it chooses at random, to spread the viewers.
func (f *Fleet) Roster() ([]wire.Edge, context.Context) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.epoch.Err() != nil {
		f.epoch, f.endEpoch = context.WithTimeout(context.Background(), epochLife)
	}
	list := []wire.Edge{{Name: f.cfg.Name, URL: f.cfg.PublicURL, Load: load(f.viewers, f.edge.Self.MaxViewers)}}
	if f.draining {
		list[0].Leaving = 1
	}
	for _, m := range f.memory.Members {
		if !m.Draining && m.Signed == f.edge.Self.Signed {
			list = append(list, wire.Edge{Name: m.Name, URL: m.URL, Load: load(m.Viewers, m.MaxViewers)})
		}
	}
	others := list[1:]
	rand.Shuffle(len(others), func(i, j int) { others[i], others[j] = others[j], others[i] })
	slices.SortStableFunc(others, func(a, b wire.Edge) int { return cmp.Compare(a.Load/64, b.Load/64) })
	return list[:min(len(list), wire.MaxEdges)], f.epoch
}
