package fleet

// This file defines the record that each edge writes to NATS as its heartbeat, and makes this edge's.

import (
	"cmp"
	"encoding/json"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/core/peers"
)

const (
	// maxProblemRunes bounds the text of a problem, to keep the heartbeat small.
	maxProblemRunes = 400
	// rateSamples is how many readings of the counters the rates are taken over. With one each heartbeatInterval, the
	// oldest is up to ten seconds old.
	rateSamples = 5

	bitsPerByte = 8
)

// Member is an edge's heartbeat. Only the fleet's edges see all of it.
type Member struct {
	Version int `json:"version"`
	// RunID is random for each process, and shows when two edges have one name.
	RunID string `json:"run,omitempty"`
	// CertDigest is the SHA-256 of the edge's TLS certificate, by which neighbours trust a self-signed one.
	CertDigest string `json:"cert_sha256,omitempty"`
	// SignedLinks is whether the edge serves only by signed link. Viewers move only between edges that agree on it.
	SignedLinks bool `json:"signed_links,omitempty"`
	Figures
	// Revision is that of the last rollout that the edge has dealt with, whether or not it could follow it.
	Revision uint64 `json:"revision"`
	// Refused is set if the edge could not follow that rollout.
	Refused bool `json:"refused,omitempty"`
	// Problem says why it could not or, failing that, why one of its plugins is failing.
	Problem string `json:"problem,omitempty"`
}

// Figures is the public part of a heartbeat, which /api/v1/fleet shows to anyone.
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
	Failing       bool   `json:"failing"` // whether the Member has a Problem
	Rates
}

// Rates are an edge's means over the last ten seconds.
type Rates struct {
	HitRatio *float64 `json:"hit_ratio"`    // of tiles; nil if none was asked for
	Origin   float64  `json:"origin_bit_s"` // read from the origin, in bit/s
	Borrowed float64  `json:"peer_bit_s"`   // read from neighbours, in bit/s
	Lent     float64  `json:"lent_bit_s"`   // sent to neighbours, in bit/s
}

// memberKey returns the key of an edge's heartbeat in the members bucket.
func memberKey(zone, name string) string { return zone + "." + name }

// parseMember decodes an entry of the members bucket. ok is false for a deletion, for a record that is damaged or of
// another version, and for one that does not name the edge of its key.
func parseMember(entry jetstream.KeyValueEntry) (member Member, ok bool) {
	if err := json.Unmarshal(entry.Value(), &member); err != nil {
		return Member{}, false
	}
	matchesKey := entry.Key() == memberKey(member.Zone, member.Name)
	if member.Version != formatVersion || !matchesKey {
		return Member{}, false
	}
	if err := peers.CheckName(member.Name); err != nil {
		return Member{}, false
	}
	return member, true
}

// heartbeat returns this edge's current record. It also updates f.viewers, from which Roster reckons the edge's load.
func (f *Fleet) heartbeat() Member {
	cacheStatus := f.edge.Policies.Status()
	running := f.edge.Policies.Running()
	rates, counters := f.meter.rates(f.coreCounters)

	self := f.edge.Self
	self.Version = formatVersion
	self.RunID = f.runID
	self.Name = f.cfg.Name
	self.Zone = f.cfg.Zone
	self.URL = f.cfg.PublicURL
	self.Viewers = counters.Viewers
	self.CachePolicy = running.Cache.Name
	self.TriggerPolicy = running.Trigger.Name
	self.CacheBytes = cacheStatus.CacheBytes
	self.CacheCapacity = cacheStatus.CacheCapacity
	self.Rates = rates

	f.mu.Lock()
	defer f.mu.Unlock()

	problem := cmp.Or(f.progress.problem, running.Cache.Error, running.Trigger.Error)
	self.Problem = truncate(problem, maxProblemRunes)
	self.Failing = self.Problem != ""
	self.Refused = f.progress.problem != ""
	self.Revision = f.progress.revision
	self.Draining = f.draining

	f.viewers = self.Viewers
	return self
}

// coreCounters returns the edge core's current figures.
func (f *Fleet) coreCounters() core.Counters {
	return f.edge.Core.Counters().Counters
}

// truncate returns the first maxRunes characters of a text.
func truncate(text string, maxRunes int) string {
	runes := []rune(text)
	return string(runes[:min(len(runes), maxRunes)])
}

// rateMeter turns the edge's counters into Rates. It is safe for concurrent use.
type rateMeter struct {
	mu      sync.Mutex
	samples []counterSample // the last rateSamples, the oldest first
}

// counterSample is the edge's counters at one moment.
type counterSample struct {
	at time.Time
	core.Counters
}

// record adds a sample, and drops the oldest if there would be too many.
func (m *rateMeter) record(counters core.Counters) {
	m.mu.Lock()
	defer m.mu.Unlock()

	if len(m.samples) == rateSamples {
		m.samples = m.samples[1:]
	}
	m.samples = append(m.samples, counterSample{at: time.Now(), Counters: counters})
}

// rates returns the rates since the oldest sample, and the counters that readCounters gave. It reads them under the
// meter's lock, so that they are later than every sample and no difference can go below zero.
func (m *rateMeter) rates(readCounters func() core.Counters) (Rates, core.Counters) {
	m.mu.Lock()
	defer m.mu.Unlock()

	current := readCounters()
	if len(m.samples) == 0 {
		return Rates{}, current
	}
	oldest := m.samples[0]

	// A sample that was taken just now counts as a second old, or a few bytes would show as a huge rate.
	seconds := max(time.Since(oldest.at).Seconds(), 1)
	bytesToBitRate := bitsPerByte / seconds
	rates := Rates{
		Origin:   bytesToBitRate * float64(current.OriginBytes-oldest.OriginBytes),
		Borrowed: bytesToBitRate * float64(current.PeerBytes-oldest.PeerBytes),
		Lent:     bytesToBitRate * float64(current.LentBytes-oldest.LentBytes),
	}

	hits := current.TileHits - oldest.TileHits
	misses := current.TileMisses - oldest.TileMisses
	if hits+misses > 0 {
		rates.HitRatio = new(float64(hits) / float64(hits+misses))
	}
	return rates, current
}
