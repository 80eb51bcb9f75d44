// Package lab plays viewings on a virtual clock, through the same player core,
// edge core, cache and plugins that run live. Only the links are modelled, and
// files have sizes but no bytes. A run is one goroutine, and repeats exactly.
package lab

import (
	"context"
	"fmt"
	"time"

	"github.com/panotile/panotile/edge/internal/cache"
	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/host"
	"github.com/panotile/panotile/edge/internal/lab/catalog"
	"github.com/panotile/panotile/edge/internal/netlog"
	"github.com/panotile/panotile/edge/internal/scenario"
	"github.com/panotile/panotile/edge/internal/workload"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/shared/track"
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
	Policy   *host.Program
	Options  host.Options
	// Trigger may be nil, and then every miss is fetched.
	Trigger        *host.Program
	TriggerOptions host.Options
	Rebuild        scenario.Rebuild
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

// world is the state of a run.
type world struct {
	Setup
	now      time.Duration
	agenda   agenda
	edge     *core.Edge
	cache    *cacheDriver
	trigger  *triggerDriver // or nil
	videos   map[*core.Video]int
	woken    []*viewer
	fetches  fifo[*core.Fetch] // under way, in the order that they will end
	arrived  int
	watching int
	tally    *Tally
	err      error
}

// Run plays every viewing to its end, from an empty cache.
func Run(ctx context.Context, s Setup) (*Tally, error) {
	w := &world{Setup: s, videos: map[*core.Video]int{}, tally: newTally(s)}
	var err error
	if w.cache, err = newCacheDriver(w); err != nil {
		return nil, err
	}
	defer w.cache.plugin.Close()
	cfg := core.Config{Cache: w.cache, Prefetch: w.cache, Fetches: s.Fetches, SizesOnly: true}
	if s.Trigger != nil {
		if w.trigger, err = newTriggerDriver(w); err != nil {
			return nil, err
		}
		defer w.trigger.plugin.Close()
		cfg.Rebuild = w.trigger.rebuilding()
	}
	w.edge = core.New(cfg)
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
	w.tally.Edge, w.tally.Length = w.edge.Counters(), w.now
	return w.tally, nil
}

func (w *world) fail(err error) {
	if w.err == nil {
		w.err = err
	}
}

func (w *world) handle(e event) {
	w.now = e.at
	switch e.kind {
	case arrival:
		w.arrive()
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
		w.endFetch(w.fetches.pop())
	case rebuilt:
		w.trigger.endJobs()
	}
	w.driveEdge()
}

func (w *world) arrive() {
	newViewer(w, w.arrived).start()
	w.watching++
	if w.arrived++; w.arrived < len(w.Viewings) {
		w.agenda.add(event{kind: arrival, at: w.Viewings[w.arrived].Start})
	} else {
		w.cache.survey()
	}
}

// driveEdge does all that the edge wants done.
func (w *world) driveEdge() {
	w.download()
	for m := w.edge.NextMiss(w.now); m != nil; m = w.edge.NextMiss(w.now) {
		if w.trigger == nil {
			w.edge.Decided(m)
		} else {
			w.trigger.decide(m)
		}
	}
	if w.trigger != nil {
		w.download() // of tiles that were made before
		w.trigger.startJobs()
	}
	for f := w.edge.NextFetch(w.now); f != nil; f = w.edge.NextFetch(w.now) {
		left := w.Backhaul.carry(w.now+w.Backhaul.RTT/2, int(f.Entry.Size))
		w.fetches.push(f)
		w.agenda.add(event{kind: fetched, at: left + w.Backhaul.RTT/2})
	}
}

func (w *world) download() {
	for i := 0; i < len(w.woken); i++ {
		w.woken[i].download()
	}
	w.woken = w.woken[:0]
}

func (w *world) endFetch(f *core.Fetch) {
	var data []byte
	if f.File.Kind == track.Page {
		data = w.Videos[w.videos[f.Video]].Pages[f.File.Segment]
	}
	w.tally.moment(w.now).OriginBytes += int64(f.Entry.Size)
	w.fail(w.edge.Fetched(w.now, f, data))
}
