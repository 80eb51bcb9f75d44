// Package lab plays viewings on a virtual clock, through the same player core,
// edge core, cache and plugins that run live. Only the links are modelled, and
// files have sizes but no bytes. A run is one goroutine, and repeats exactly.
package lab

import (
	"context"
	"fmt"
	"time"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/offline/lab/catalog"
	"github.com/panotile/panotile/edge/internal/offline/netlog"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/offline/workload"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// Setup is all that one run depends on. Run changes none of it.
type Setup struct {
	Videos   []*catalog.Video
	Viewings []workload.Viewing // in order of arrival
	Player   scenario.Player
	Detail   scenario.Detail
	// Access returns the link of the i'th viewing.
	Access   func(i int) Link
	Backhaul Link
	Fetches  int // as in core.Config
	Fleet    scenario.Fleet
	Policy   *host.Program
	Options  host.Options
	// Trigger may be nil, and then every miss is fetched.
	Trigger        *host.Program
	TriggerOptions host.Options
	Reconstruction scenario.Reconstruction
	// Asked, if set, is shown the files of each lookup.
	Asked func(files []cache.File)
	// Told, if set, is shown the videos, requests and departures that the cache policy is.
	Told func(e *abi.Event)
	Step time.Duration // of the tally's timeline
	// Finished, if set, is called as each viewing ends.
	Finished func()
}

// Link carries data one piece after another, at the rate of a log.
type Link struct {
	Log    *netlog.Log
	Offset time.Duration // into the log, at time 0
	RTT    time.Duration

	free time.Duration // when all that it has been given will have left
}

// carry returns when so many bytes, ready at a time, will have left the sender.
func (l *Link) carry(ready time.Duration, bytes int) time.Duration {
	l.free = max(l.free, ready)
	l.free += l.Log.Transfer(l.Offset+l.free, int64(bytes))
	return l.free
}

// fetch returns when a file that is asked for now will have arrived.
func (l *Link) fetch(now time.Duration, f *core.Fetch) time.Duration {
	return l.carry(now+l.RTT/2, int(f.Entry.Size)) + l.RTT/2
}

// world is the state of a run.
type world struct {
	Setup
	now      time.Duration
	agenda   agenda
	sites    []*site
	arrived  int
	watching int
	tally    *Tally
	err      error
}

// Run plays every viewing to its end, from empty caches.
func Run(ctx context.Context, s Setup) (*Tally, error) {
	w := &world{Setup: s, tally: newTally(s)}
	for i := range max(s.Fleet.Edges, 1) {
		w.sites = append(w.sites, &site{world: w})
		defer w.sites[i].close()
		if err := w.sites[i].open(); err != nil {
			return nil, err
		}
	}
	for _, site := range w.sites {
		site.meet()
	}
	w.agenda.add(event{kind: arrival, at: s.Viewings[0].Start})
	for step := 0; w.err == nil && (w.watching > 0 || w.arrived < len(s.Viewings)); step++ {
		if step%4096 == 0 && ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		w.handle(w.agenda.next())
	}
	if w.err != nil {
		return nil, fmt.Errorf("at %v into the run, %w", w.now.Round(time.Millisecond), w.err)
	}
	for _, site := range w.sites {
		w.tally.addEdge(site.edge.Counters())
	}
	w.tally.Length = w.now
	return w.tally, nil
}

func (w *world) fail(err error) {
	if w.err == nil {
		w.err = err
	}
}

func (w *world) handle(e event) {
	if w.now = e.at; e.viewer != nil {
		e.site = e.viewer.site
	}
	switch e.kind {
	case arrival:
		e.site = w.arrive()
	case tick:
		e.viewer.tick()
		return // the edge hears of it half a round trip later
	case upload:
		e.viewer.upload()
	case send:
		if e.viewer.sendAt == e.at {
			e.viewer.sendAt = never
			e.viewer.wake()
		}
	case fetched:
		e.site.endFetch()
	case borrowed:
		e.site.endLoan()
	case rebuilt:
		e.site.trigger.endJobs()
	}
	e.site.drive()
}

// arrive deals the viewers out to the edges in turn.
func (w *world) arrive() *site {
	s := w.sites[w.arrived%len(w.sites)]
	newViewer(s, w.arrived).start()
	w.watching++
	if w.arrived++; w.arrived < len(w.Viewings) {
		w.agenda.add(event{kind: arrival, at: w.Viewings[w.arrived].Start})
	} else {
		s.cache.survey()
	}
	return s
}
