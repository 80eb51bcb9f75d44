package policy

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/plugins"
)

// A failed plugin is restarted with exponential backoff: the delay doubles from
// minRetryDelay up to maxRetryDelay. It starts over once the plugin has run for
// maxRetryDelay without failing.
const (
	minRetryDelay = time.Second
	maxRetryDelay = time.Minute
)

// runner runs the policy of one role, on the goroutine that serves its queue. It
// swaps plugins between two events, puts a native fallback in place of a plugin
// that fails, and restarts that plugin later. cacheRunner and triggerRunner embed
// it, and add the handling of their role's events.
type runner struct {
	engine   *Engine
	fallback string // the bundled policy that decides while the chosen one is failing
	queue    *jobQueue
	skipped  atomic.Int64 // requests that the policy was too slow to decide
	// install gives a new plugin the events that it has missed, so that it can take
	// over. If it fails, the running plugin is unaffected.
	install func(*host.Plugin) error

	// Only the runner's goroutine writes the fields below, and it holds mu to do
	// so. Other goroutines hold mu to read them.
	mu          sync.Mutex
	chosen      *candidate   // the policy that should be running
	plugin      *host.Plugin // an instance of the chosen policy, or of the fallback
	fault       error        // why plugin is the fallback, or nil
	failures    int          // of the chosen policy, since it was chosen
	pluginSince time.Time    // when plugin took over
	retryDelay  time.Duration
	retryAt     time.Time
	cancelRetry context.CancelFunc // nil until the first failure
}

// serve passes events to handle until the queue is closed, and then closes the plugin.
func (r *runner) serve(handle func(*job)) {
	r.queue.serve(handle)
	if r.plugin != nil {
		r.plugin.Close()
	}
}

// switchTo makes a candidate the chosen policy. If that fails, the running policy
// stays. The plugin starts on the caller's goroutine, so events go on meanwhile.
func (r *runner) switchTo(c *candidate) error {
	plugin, err := r.engine.startPlugin(c)
	if err != nil {
		return err
	}
	err = r.queue.call(func() error { return r.finishSwitch(c, plugin) })
	if err != nil {
		plugin.Close()
	}
	return err
}

// finishSwitch is the part of switchTo that runs on the runner's goroutine.
func (r *runner) finishSwitch(c *candidate, plugin *host.Plugin) error {
	if err := r.install(plugin); err != nil {
		return fmt.Errorf("while taking over, %w", err)
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	r.chosen = c
	r.failures = 0
	r.retryDelay = 0
	r.replacePlugin(plugin, nil)
	return nil
}

// replacePlugin closes the running plugin in favour of another, and cancels any
// pending retry. fault is nil unless the new plugin is the fallback. The caller holds mu.
func (r *runner) replacePlugin(plugin *host.Plugin, fault error) {
	if r.cancelRetry != nil {
		r.cancelRetry()
	}
	if r.plugin != nil {
		r.plugin.Close()
	}
	r.plugin = plugin
	r.fault = fault
	r.pluginSince = time.Now()
}

// failOver replaces the running plugin with the fallback, and schedules a retry
// of the chosen policy. It runs on the runner's goroutine.
func (r *runner) failOver(fault error) {
	fallback, err := r.installFallback()
	if err != nil {
		panic(fmt.Sprintf("the built-in %s policy failed: %v", r.fallback, err))
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Since(r.pluginSince) >= maxRetryDelay {
		r.retryDelay = 0
	}
	r.replacePlugin(fallback, fault)
	r.scheduleRetry()
}

// installFallback starts the fallback natively, and gives it the events that it has missed.
func (r *runner) installFallback() (*host.Plugin, error) {
	bundled, _ := plugins.Find(r.fallback)
	plugin, err := host.Native(bundled.New).Start(host.Options{Capacity: r.engine.capacity})
	if err != nil {
		return nil, err
	}
	if err := r.install(plugin); err != nil {
		return nil, err
	}
	return plugin, nil
}

// usingFallback reports whether the fallback is deciding. The caller is the
// runner's goroutine, or holds mu.
func (r *runner) usingFallback() bool { return r.fault != nil }

// scheduleRetry counts and logs r.fault, and arranges for the chosen policy to be
// restarted after the next delay of the backoff. The caller holds mu.
func (r *runner) scheduleRetry() {
	r.failures++
	r.retryDelay = min(max(2*r.retryDelay, minRetryDelay), maxRetryDelay)
	r.retryAt = time.Now().Add(r.retryDelay)
	r.engine.reportFailure("plugin failed", r.chosen.Name, r.fault, "fallback", r.fallback, "retry_in", r.retryDelay)

	ctx, cancel := context.WithCancel(r.engine.ctx)
	r.cancelRetry = cancel
	chosen := r.chosen
	timer := time.NewTimer(r.retryDelay)
	r.engine.workers.Go(func() {
		defer cancel()
		select {
		case <-timer.C:
			r.retry(ctx, chosen)
		case <-ctx.Done():
		}
	})
}

// retry starts a new instance of a policy that has failed, and puts it in the
// fallback's place. It gives up if ctx ends, as when another policy is chosen meanwhile.
func (r *runner) retry(ctx context.Context, c *candidate) {
	plugin, startErr := r.engine.startPlugin(c)
	err := r.queue.call(func() error {
		if err := ctx.Err(); err != nil {
			return err
		}
		return r.finishRetry(c, plugin, startErr)
	})
	if err != nil && plugin != nil {
		plugin.Close()
	}
}

// finishRetry is the part of retry that runs on the runner's goroutine. If the
// plugin did not start, or cannot take over, it schedules another retry.
func (r *runner) finishRetry(c *candidate, plugin *host.Plugin, startErr error) error {
	fault := startErr
	if fault == nil {
		fault = r.install(plugin)
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	if fault != nil {
		r.fault = fault
		r.scheduleRetry()
		return fault
	}
	r.replacePlugin(plugin, nil)
	r.engine.log.Info("plugin restarted", "plugin", c.Name)
	return nil
}

// decidingPolicy returns the name of the policy that answers events: the chosen one, or the fallback.
func (r *runner) decidingPolicy() string {
	r.mu.Lock()
	defer r.mu.Unlock()

	if r.usingFallback() {
		return r.fallback
	}
	return r.chosen.Name
}

// status describes the chosen policy for the admin API. It leaves Previous to the controller.
func (r *runner) status() Active {
	r.mu.Lock()
	defer r.mu.Unlock()

	active := Active{
		Running:  pluginStatus(r.chosen, r.plugin, r.fault),
		Failures: r.failures,
		Skipped:  r.skipped.Load(),
	}
	if r.usingFallback() {
		active.Fallback = r.fallback
		active.RetryAt = new(r.retryAt)
	}
	return active
}

// pluginStatus describes a policy that was started: by its fault if it has one,
// and otherwise by the figures of its running plugin.
func pluginStatus(c *candidate, plugin *host.Plugin, fault error) Running {
	running := Running{Policy: c.Policy, Sandboxed: c.program.Sandboxed()}
	if fault != nil {
		running.Error = fault.Error()
		return running
	}
	running.MemoryBytes = plugin.Memory()
	running.Gauges = plugin.Gauges()
	return running
}
