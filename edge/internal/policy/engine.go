package policy

import (
	"cmp"
	"context"
	"log/slog"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/edge/internal/store/state"
	"github.com/panotile/panotile/edge/internal/support/reqtrace"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// Engine is the live Cache and Trigger. It is safe for concurrent use.
type Engine struct {
	capacity int64
	models   string
	log      *slog.Logger
	began    time.Time
	failures atomic.Int64

	cache   cacheLane
	trigger triggerLane
	control control

	ctx     context.Context
	cancel  context.CancelFunc
	workers sync.WaitGroup
	close   func() error
}

// Start returns an engine whose policies are active. That takes seconds the
// first time that a plugin is compiled.
func Start(cfg Config) (*Engine, error) {
	folder, err := state.Open(cfg.StateDir)
	if err != nil {
		return nil, err
	}
	e := &Engine{
		capacity: cmp.Or(cfg.CacheSize, DefaultCacheSize), began: time.Now(),
		log: cmp.Or(cfg.Log, slog.New(slog.DiscardHandler)),
	}
	if e.models = cfg.ModelsDir; e.models == "" && cfg.StateDir != "" {
		e.models = filepath.Join(cfg.StateDir, "models")
	}
	e.ctx, e.cancel = context.WithCancel(context.Background())
	e.close = sync.OnceValue(e.shutDown)
	e.control = control{engine: e, folder: folder, history: map[abi.Role][]state.Choice{}}
	e.cache.cache, e.cache.wished = cache.New(e.capacity, &e.cache.store), make(chan struct{}, 1)
	if cfg.Peers != nil {
		e.cache.cache.Planned = cfg.Peers.Planned
		e.cache.store.Watch(func(k cache.Key, held bool) { cfg.Peers.Hold(k, held) })
	}
	e.cache.lane = lane{engine: e, role: abi.Cache, fallback: "lru", box: newMailbox(), install: e.cache.takeOver}
	e.trigger.lane = lane{engine: e, role: abi.Trigger, fallback: "never", box: newMailbox(), install: e.trigger.takeOver}
	e.workers.Go(func() {
		e.cache.serve(e.cache.handle)
		for _, s := range e.cache.shadows {
			s.end(errStopped)
		}
	})
	e.workers.Go(func() { e.trigger.serve(e.trigger.handle) })

	err = e.control.boot(cfg)
	if err == nil && cfg.Record != "" {
		err = e.cache.box.call(func() (err error) {
			e.cache.recorder, err = reqtrace.Create(cfg.Record)
			return err
		})
	}
	if err != nil {
		_ = e.Close()
		return nil, err
	}
	e.workers.Go(e.tick)
	return e, nil
}

// Close stops the plugins and completes the recording. Later calls of any
// method are harmless.
func (e *Engine) Close() error { return e.close() }

func (e *Engine) shutDown() (err error) {
	e.cancel()
	e.cache.box.close()
	e.trigger.box.close()
	e.workers.Wait()
	if e.cache.recorder != nil {
		err = e.cache.recorder.Close()
	}
	e.control.folder.Close()
	return err
}

func (e *Engine) tick() {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			e.tell(abi.Event{Type: abi.Ticked}, roomForRequests)
		case <-e.ctx.Done():
			return
		}
	}
}

// Describe implements Cache.
func (e *Engine) Describe(v cache.Video) { e.tell(abi.Event{Type: abi.Described, Video: v}, unlimited) }

// ViewerLeft implements Cache.
func (e *Engine) ViewerLeft(viewer uint64) {
	e.tell(abi.Event{Type: abi.ViewerLeft, Request: abi.Request{Viewer: viewer}}, roomForNotices)
}

// tell sends an event to both policies.
func (e *Engine) tell(event abi.Event, room int64) {
	event.Time = e.now()
	e.cache.box.put(&job{event: event}, room)
	e.trigger.box.put(&job{event: event}, room)
}

func (e *Engine) now() time.Duration { return time.Since(e.began) }

// eventFor copies a request, which stays the caller's.
func (e *Engine) eventFor(t abi.EventType, r *cache.Request) abi.Event {
	event := abi.Event{Type: t, Time: e.now(), Request: *r}
	event.Files = slices.Clone(r.Files)
	return event
}

func (e *Engine) lane(role abi.Role) *lane {
	if role == abi.Trigger {
		return &e.trigger.lane
	}
	return &e.cache.lane
}

func (e *Engine) start(c *candidate) (*host.Plugin, error) {
	plugin, err := c.program.Start(host.Options{Capacity: e.capacity, Settings: c.Settings, Log: e.log.With("plugin", c.Name), Models: e.models})
	if err == nil && plugin.Role != c.role {
		plugin.Close()
		return nil, wrongRole(plugin.Role, c.role)
	}
	return plugin, err
}

// failed counts and logs a plugin's fault.
func (e *Engine) failed(message, name string, fault error, fields ...any) {
	e.failures.Add(1)
	e.log.Error(message, append([]any{"plugin", name, "error", fault.Error()}, fields...)...)
}

// Status returns the current figures.
func (e *Engine) Status() Status {
	return Status{
		CachePolicy: e.cache.deciding(), TriggerPolicy: e.trigger.deciding(), PluginFailures: e.failures.Load(),
		CacheBytes: e.cache.store.Bytes(), CacheCapacity: e.capacity,
	}
}
