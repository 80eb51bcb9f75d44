// Package monitor shows what a live edge is doing: its recent history, maps of its cache, and Prometheus metrics. All
// of it is public, so it holds no single viewer's data, and no plugin's settings or errors.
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

// sampleInterval is the length of one Sample of the history.
const sampleInterval = time.Second

// Config names what a Monitor watches.
type Config struct {
	Edge     *realtime.Edge
	Policies *policy.Engine
	Disk     *disk.Store  // or nil
	Fleet    *fleet.Fleet // or nil
	Backhaul float64      // the simulated limit of the link to the origin in bit/s, or 0 for none
}

// Monitor watches an edge. It is safe for concurrent use.
type Monitor struct {
	cfg     Config
	started time.Time
	history history

	// Videos and Map read a shared snapshot of the cache's keys, and share one limit on how often they answer.
	snapshots    snapshotter
	queryLimiter *rate.Limiter

	stopSampling context.CancelFunc
	sampling     sync.WaitGroup
}

// Start returns a monitor that is recording the edge's history.
func Start(cfg Config) *Monitor {
	ctx, cancel := context.WithCancel(context.Background())
	m := &Monitor{
		cfg:          cfg,
		started:      time.Now(),
		queryLimiter: rate.NewLimiter(maxQueriesPerSecond, maxQueriesPerSecond),
		stopSampling: cancel,
	}
	m.history.last = m.read()
	m.sampling.Go(func() { m.recordHistory(ctx) })
	return m
}

// recordHistory adds a sample to the history each sampleInterval, until ctx ends.
func (m *Monitor) recordHistory(ctx context.Context) {
	ticker := time.NewTicker(sampleInterval)
	defer ticker.Stop()

	for {
		select {
		case <-ticker.C:
			m.history.add(m.read())
			m.snapshots.releaseIfUnused()
		case <-ctx.Done():
			return
		}
	}
}

// Close stops the recording of the history.
func (m *Monitor) Close() {
	m.stopSampling()
	m.sampling.Wait()
}

// reading is an edge's figures at one moment.
type reading struct {
	at time.Duration // since the monitor started
	realtime.Counters
	policy.Status
	policy.Overview
}

// read returns the edge's current figures.
func (m *Monitor) read() reading {
	return reading{
		at:       time.Since(m.started),
		Counters: m.cfg.Edge.Counters(),
		Status:   m.cfg.Policies.Status(),
		Overview: m.cfg.Policies.Running(),
	}
}

// qoeSum returns the sum of the QoE scores of all reported segments. The counters hold the mean.
func (r *reading) qoeSum() float64 { return r.QoE * float64(r.Reports) }

// sharpSum returns the sum, over all reported segments, of the share of the view that was drawn from tiles.
func (r *reading) sharpSum() float64 { return r.Sharp * float64(r.Reports) }

// State is the body of /api/v1/dashboard: an edge's policies, the size of its cache, and its history.
type State struct {
	Started       int64    `json:"started"` // in Unix milliseconds; a change means a restart
	Samples       []Sample `json:"samples"`
	Cache         Plugin   `json:"cache"`
	Trigger       Plugin   `json:"trigger"`
	Shadows       []Shadow `json:"shadows"`
	CacheBytes    int64    `json:"cache_bytes"`
	CacheCapacity int64    `json:"cache_capacity"`       // in bytes
	Backhaul      float64  `json:"backhaul_limit_bit_s"` // as in Config
	InFleet       bool     `json:"in_fleet"`
}

// Plugin is the public part of the policy that was chosen for a role.
type Plugin struct {
	Name     string             `json:"name"`
	Failed   bool               `json:"failed"`             // whether it is out of action
	Fallback string             `json:"fallback,omitempty"` // the policy that decides in its place meanwhile
	Gauges   map[string]float64 `json:"gauges,omitempty"`   // the figures that it publishes
}

// Shadow is a cache policy on trial beside the active one, with its counts since it started.
type Shadow struct {
	Trial
	Failed bool `json:"failed"`
}

// State returns the edge's present state, with those samples of the history whose number is above after.
func (m *Monitor) State(after int) State {
	current := m.read()
	state := State{
		Started:       m.started.UnixMilli(),
		Samples:       m.history.after(after),
		Cache:         pluginOf(current.Cache),
		Trigger:       pluginOf(current.Trigger),
		Shadows:       []Shadow{}, // none is [] in JSON, and not null
		CacheBytes:    current.CacheBytes,
		CacheCapacity: current.CacheCapacity,
		Backhaul:      m.cfg.Backhaul,
		InFleet:       m.cfg.Fleet != nil,
	}
	for _, shadow := range current.Shadows {
		state.Shadows = append(state.Shadows, Shadow{Trial: trialOf(shadow), Failed: shadow.Error != ""})
	}
	return state
}

// pluginOf returns the public part of an active policy.
func pluginOf(active policy.Active) Plugin {
	return Plugin{Name: active.Name, Failed: active.Error != "", Fallback: active.Fallback, Gauges: active.Gauges}
}
