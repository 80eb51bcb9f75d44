// Package monitor shows what a live edge is doing: its recent history, maps of
// its cache, and Prometheus metrics. All of it is public, so it holds no one
// viewer's data, and no plugin's settings or errors.
package monitor

import (
	"context"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/serve/fleet"
	"github.com/panotile/panotile/edge/internal/serve/realtime"
	"github.com/panotile/panotile/edge/internal/store/disk"
)

const period = time.Second

// Config names what a Monitor watches.
type Config struct {
	Edge     *realtime.Edge
	Policies *policy.Engine
	Disk     *disk.Store  // or nil
	Fleet    *fleet.Fleet // or nil
	Backhaul float64      // the limit in bit/s, or 0
}

// Monitor watches an edge. It is safe for concurrent use.
type Monitor struct {
	cfg     Config
	began   time.Time
	history history
	census  census
	drawing *rate.Limiter

	stop     context.CancelFunc
	sampling sync.WaitGroup
}

// Start begins the history.
func Start(cfg Config) *Monitor {
	m := &Monitor{cfg: cfg, began: time.Now(), drawing: rate.NewLimiter(mapsPerSecond, mapsPerSecond)}
	m.history.last = m.read()
	var ctx context.Context
	ctx, m.stop = context.WithCancel(context.Background())
	m.sampling.Go(func() {
		ticker := time.NewTicker(period)
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				m.history.add(m.read())
				m.census.forgetIfUnused()
			case <-ctx.Done():
				return
			}
		}
	})
	return m
}

// Close ends the history.
func (m *Monitor) Close() {
	m.stop()
	m.sampling.Wait()
}

// reading is an edge's figures at one moment.
type reading struct {
	at time.Duration
	realtime.Counters
	policy.Status
	policy.Overview
}

func (m *Monitor) read() reading {
	return reading{time.Since(m.began), m.cfg.Edge.Counters(), m.cfg.Policies.Status(), m.cfg.Policies.Running()}
}

// Snapshot is the state of an edge, and its history.
type Snapshot struct {
	Started       int64    `json:"started"` // in Unix milliseconds; a change means a restart
	Samples       []Sample `json:"samples"`
	Cache         Plugin   `json:"cache"`
	Trigger       Plugin   `json:"trigger"`
	Shadows       []Shadow `json:"shadows"`
	CacheBytes    int64    `json:"cache_bytes"`
	CacheCapacity int64    `json:"cache_capacity"`
	Backhaul      float64  `json:"backhaul_limit_bit_s"`
	InFleet       bool     `json:"in_fleet"`
}

// Plugin is a policy that was chosen for a role.
type Plugin struct {
	Name     string             `json:"name"`
	Failed   bool               `json:"failed"`
	Fallback string             `json:"fallback,omitempty"`
	Gauges   map[string]float64 `json:"gauges,omitempty"`
}

// Shadow is a policy on trial, with its counts since it started.
type Shadow struct {
	Trial
	Failed bool `json:"failed"`
}

func pluginOf(a policy.Active) Plugin { return Plugin{a.Name, a.Error != "", a.Fallback, a.Gauges} }

// Snapshot returns the present state, and the samples whose number is above after.
func (m *Monitor) Snapshot(after int) Snapshot {
	r := m.read()
	s := Snapshot{
		Started: m.began.UnixMilli(), Samples: m.history.after(after), Cache: pluginOf(r.Cache), Trigger: pluginOf(r.Trigger),
		Shadows: []Shadow{}, CacheBytes: r.CacheBytes, CacheCapacity: r.CacheCapacity, Backhaul: m.cfg.Backhaul, InFleet: m.cfg.Fleet != nil,
	}
	for _, shadow := range r.Shadows {
		s.Shadows = append(s.Shadows, Shadow{trialOf(shadow), shadow.Error != ""})
	}
	return s
}
