package policy

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/edge/internal/store/state"
	"github.com/panotile/panotile/plugins"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// A failed plugin is tried again after a wait that doubles, and starts over
// once the plugin has run for the longest wait without failing.
const (
	firstRetry   = time.Second
	longestRetry = time.Minute
)

// candidate is a policy that is ready to start.
type candidate struct {
	state.Policy
	role    abi.Role
	program *host.Program
}

// lane runs the policy of one role. It swaps plugins between events, puts a
// native fallback in place of one that fails, and retries it.
type lane struct {
	engine   *Engine
	role     abi.Role
	fallback string
	box      *mailbox
	skipped  atomic.Int64
	// install tells a fresh plugin what it has missed. If it fails, nothing has changed.
	install func(*host.Plugin) error

	// The rest is written only by the mailbox's goroutine, which takes mu to do so.
	mu        sync.Mutex
	chosen    *candidate
	plugin    *host.Plugin // the chosen one, or the fallback
	fault     error        // why it is the fallback
	failures  int
	since     time.Time
	wait      time.Duration
	retryAt   time.Time
	stopRetry context.CancelFunc
}

// switchTo makes a candidate active, or else leaves the running policy alone.
func (l *lane) switchTo(c *candidate) error {
	plugin, err := l.engine.start(c)
	if err != nil {
		return err
	}
	err = l.box.call(func() error {
		if err := l.install(plugin); err != nil {
			return fmt.Errorf("while taking over, %w", err)
		}
		l.mu.Lock()
		defer l.mu.Unlock()
		l.chosen, l.failures, l.wait = c, 0, 0
		l.replace(plugin, nil)
		return nil
	})
	if err != nil {
		plugin.Close()
	}
	return err
}

// replace needs mu.
func (l *lane) replace(plugin *host.Plugin, fault error) {
	if l.stopRetry != nil {
		l.stopRetry()
	}
	if l.plugin != nil {
		l.plugin.Close()
	}
	l.plugin, l.fault, l.since = plugin, fault, time.Now()
}

// fail hands over to the fallback. It runs on the mailbox's goroutine.
func (l *lane) fail(fault error) {
	bundled, _ := plugins.Find(l.fallback)
	plugin, err := host.Native(bundled.New).Start(host.Options{Capacity: l.engine.capacity})
	if err == nil {
		err = l.install(plugin)
	}
	if err != nil {
		panic(fmt.Sprintf("the built-in %s policy failed: %v", l.fallback, err))
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if time.Since(l.since) >= longestRetry {
		l.wait = 0
	}
	l.replace(plugin, fault)
	l.scheduleRetry()
}

// scheduleRetry counts and logs l.fault, and arranges another try. It needs mu.
func (l *lane) scheduleRetry() {
	l.failures++
	l.wait = min(max(2*l.wait, firstRetry), longestRetry)
	l.retryAt = time.Now().Add(l.wait)
	l.engine.failed("plugin failed", l.chosen.Name, l.fault, "fallback", l.fallback, "retry_in", l.wait)

	ctx, cancel := context.WithCancel(l.engine.ctx)
	c, timer := l.chosen, time.NewTimer(l.wait)
	l.stopRetry = cancel
	l.engine.workers.Go(func() {
		defer cancel()
		select {
		case <-timer.C:
			l.retry(ctx, c)
		case <-ctx.Done():
		}
	})
}

func (l *lane) retry(ctx context.Context, c *candidate) {
	plugin, fault := l.engine.start(c)
	err := l.box.call(func() error {
		if ctx.Err() != nil { // another policy was chosen meanwhile
			return ctx.Err()
		}
		if fault == nil {
			fault = l.install(plugin)
		}
		l.mu.Lock()
		defer l.mu.Unlock()
		if fault != nil {
			l.fault = fault
			l.scheduleRetry()
			return fault
		}
		l.replace(plugin, nil)
		l.engine.log.Info("plugin restarted", "plugin", c.Name)
		return nil
	})
	if err != nil && plugin != nil {
		plugin.Close()
	}
}

// serve runs the lane until its mailbox is closed.
func (l *lane) serve(handle func(*job)) {
	l.box.serve(handle)
	if l.plugin != nil {
		l.plugin.Close()
	}
}

// deciding returns the name of the policy that is answering now.
func (l *lane) deciding() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.fault != nil {
		return l.fallback
	}
	return l.chosen.Name
}

func (l *lane) view() Active {
	l.mu.Lock()
	defer l.mu.Unlock()
	view := Active{Running: running(l.chosen, l.plugin, l.fault), Failures: l.failures, Skipped: l.skipped.Load()}
	if l.fault != nil {
		view.Fallback, view.RetryAt = l.fallback, new(l.retryAt)
	}
	return view
}

func running(c *candidate, plugin *host.Plugin, fault error) Running {
	r := Running{Policy: c.Policy, Sandboxed: c.program.Sandboxed()}
	if fault != nil {
		r.Error = fault.Error()
	} else {
		r.MemoryBytes, r.Gauges = plugin.Memory(), plugin.Gauges()
	}
	return r
}
