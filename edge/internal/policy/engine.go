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
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// tickInterval is the time between abi.Ticked events, which the plugin ABI fixes.
const tickInterval = time.Second

// Engine is the live edge's core.Cache and Trigger. It turns calls into events,
// and queues them for the goroutine that runs each role's plugin. It is safe for
// concurrent use.
type Engine struct {
	capacity  int64  // of the cache, in bytes
	modelsDir string // the folder of the model files that plugins may name, or ""
	log       *slog.Logger
	startedAt time.Time    // time 0 of the events' clock
	failures  atomic.Int64 // for Status.PluginFailures

	cache      cacheRunner
	trigger    triggerRunner
	controller controller

	ctx       context.Context // ends when the engine is closed
	cancel    context.CancelFunc
	workers   sync.WaitGroup // every goroutine that Close waits for
	closeOnce func() error
}

// Start returns an engine whose policies are active. That takes seconds the
// first time that a plugin is compiled.
func Start(cfg Config) (*Engine, error) {
	folder, err := state.Open(cfg.StateDir)
	if err != nil {
		return nil, err
	}

	e := newEngine(cfg, folder)
	e.workers.Go(e.cache.run)
	e.workers.Go(e.trigger.run)

	if err := e.controller.boot(cfg); err != nil {
		_ = e.Close()
		return nil, err
	}
	if cfg.Record != "" {
		if err := e.cache.startRecording(cfg.Record); err != nil {
			_ = e.Close()
			return nil, err
		}
	}

	e.workers.Go(e.sendTicks)
	return e, nil
}

// newEngine returns an engine that has no plugins and no goroutines yet.
func newEngine(cfg Config, folder *state.Folder) *Engine {
	e := &Engine{
		capacity:  cmp.Or(cfg.CacheSize, DefaultCacheSize),
		modelsDir: cfg.ModelsDir,
		log:       cmp.Or(cfg.Log, slog.New(slog.DiscardHandler)),
		startedAt: time.Now(),
	}
	if e.modelsDir == "" && cfg.StateDir != "" {
		e.modelsDir = filepath.Join(cfg.StateDir, "models")
	}
	e.ctx, e.cancel = context.WithCancel(context.Background())
	e.closeOnce = sync.OnceValue(e.shutDown)

	e.controller = controller{engine: e, folder: folder, history: map[abi.Role][]state.Choice{}}
	e.cache.init(e, cfg.Peers)
	e.trigger.init(e)
	return e
}

// Close stops the plugins and completes the recording. Later calls of any
// method are harmless.
func (e *Engine) Close() error { return e.closeOnce() }

// shutDown lets the runners finish their queues, and then closes the files.
func (e *Engine) shutDown() error {
	e.cancel()
	e.cache.queue.close()
	e.trigger.queue.close()
	e.workers.Wait()

	var err error
	if e.cache.recorder != nil {
		err = e.cache.recorder.Close()
	}
	e.controller.folder.Close()
	return err
}

// sendTicks gives both policies an abi.Ticked event each second, until the engine is closed.
func (e *Engine) sendTicks() {
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			e.broadcast(abi.Event{Type: abi.Ticked}, requestBacklogLimit)
		case <-e.ctx.Done():
			return
		}
	}
}

// Describe introduces a video to both policies. It implements core.Cache.
func (e *Engine) Describe(video cache.Video) {
	e.broadcast(abi.Event{Type: abi.Described, Video: video}, noBacklogLimit)
}

// ViewerLeft informs both policies that a viewer will ask for nothing more. It implements core.Cache.
func (e *Engine) ViewerLeft(viewer uint64) {
	event := abi.Event{Type: abi.ViewerLeft, Request: abi.Request{Viewer: viewer}}
	e.broadcast(event, noticeBacklogLimit)
}

// broadcast stamps an event with the time and queues it for both policies. A
// policy whose backlog has reached the limit misses it.
func (e *Engine) broadcast(event abi.Event, backlogLimit int64) {
	event.Time = e.now()
	e.cache.queue.enqueue(&job{event: event}, backlogLimit)
	e.trigger.queue.enqueue(&job{event: event}, backlogLimit)
}

// now returns the time on the events' clock.
func (e *Engine) now() time.Duration { return time.Since(e.startedAt) }

// newEvent returns an event with the current time and a copy of the request, so
// that the caller may reuse the request while the event waits in a queue.
func (e *Engine) newEvent(eventType abi.EventType, r *cache.Request) abi.Event {
	event := abi.Event{Type: eventType, Time: e.now(), Request: *r}
	event.Files = slices.Clone(r.Files)
	return event
}

func (e *Engine) runnerFor(role abi.Role) *runner {
	if role == abi.Trigger {
		return &e.trigger.runner
	}
	return &e.cache.runner
}

// startPlugin starts a new instance of a candidate, which the caller must close.
func (e *Engine) startPlugin(c *candidate) (*host.Plugin, error) {
	plugin, err := c.program.Start(host.Options{
		Capacity: e.capacity,
		Settings: c.Settings,
		Log:      e.log.With("plugin", c.Name),
		Models:   e.modelsDir,
	})
	if err != nil {
		return nil, err
	}
	if plugin.Role != c.role {
		plugin.Close()
		return nil, wrongRoleError(plugin.Role, c.role)
	}
	return plugin, nil
}

// reportFailure counts a plugin's fault, and logs it with any further slog attributes.
func (e *Engine) reportFailure(message, pluginName string, fault error, moreAttrs ...any) {
	e.failures.Add(1)
	attrs := append([]any{"plugin", pluginName, "error", fault.Error()}, moreAttrs...)
	e.log.Error(message, attrs...)
}
