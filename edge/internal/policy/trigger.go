// This file is the engine's trigger role: it asks the trigger plugin whether to
// reconstruct a request's missing tiles, and waits for the answer up to a deadline.

package policy

import (
	"fmt"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

const (
	// TriggerDeadline is the longest that a miss waits for the trigger, before it is fetched.
	TriggerDeadline = 20 * time.Millisecond
	// maxLateCalls is the number of calls in a row, each over TriggerDeadline, at which the plugin has failed.
	maxLateCalls = 10
)

// decision is a trigger's answer about a miss. The zero value means fetch.
type decision struct {
	method      uint32 // an abi.Method's ID, or 0 for the edge's choice
	reconstruct bool
}

// triggerRunner runs the trigger policy. Its own fields belong to the runner's goroutine.
type triggerRunner struct {
	runner
	videos        []abi.Video // all that have been described, for a plugin that takes over
	lastEventTime time.Duration
	lateCalls     int // since the last miss that was answered in time
}

// init prepares a runner with no policy.
func (r *triggerRunner) init(e *Engine) {
	r.runner = runner{engine: e, fallback: "never", queue: newJobQueue(), install: r.installPlugin}
}

// Decide implements Trigger.
func (e *Engine) Decide(request *cache.Request, outlook abi.Outlook) (method uint32, reconstruct bool) {
	reply := make(chan decision, 1) // buffered, so that a late answer does not block the runner
	j := &job{event: e.newEvent(abi.Missed, request), reply: reply}
	j.event.Outlook = outlook
	j.event.Outlook.Methods = slices.Clone(outlook.Methods)

	queued := e.trigger.queue.enqueue(j, requestBacklogLimit)
	if !queued {
		e.trigger.skipped.Add(1)
		return 0, false
	}

	deadline := time.NewTimer(TriggerDeadline)
	defer deadline.Stop()
	select {
	case answer := <-reply:
		return answer.method, answer.reconstruct
	case <-deadline.C:
		e.trigger.skipped.Add(1)
		return 0, false
	}
}

// run is the runner's goroutine.
func (r *triggerRunner) run() { r.serve(r.handle) }

// installPlugin describes every known video to a new plugin.
func (r *triggerRunner) installPlugin(plugin *host.Plugin) error {
	r.lateCalls = 0
	for _, video := range r.videos {
		event := &abi.Event{Type: abi.Described, Time: r.lastEventTime, Video: video}
		if err := cache.Notify(plugin, event); err != nil {
			return err
		}
	}
	return nil
}

// handle passes one event to the plugin, and fails over if the plugin breaks or is late too often.
func (r *triggerRunner) handle(j *job) {
	event := &j.event
	if event.Type == abi.Missed && r.engine.now()-event.Time > TriggerDeadline {
		return // Decide has stopped waiting
	}
	if event.Type == abi.Described {
		r.videos = append(r.videos, event.Video)
	}

	// Goroutines may queue their events out of order, and a plugin's time must never go back.
	r.lastEventTime = max(r.lastEventTime, event.Time)
	event.Time = r.lastEventTime

	began := r.engine.now()
	err := r.callPlugin(j)
	callTime := r.engine.now() - began
	if err != nil {
		r.failOver(err)
		return
	}
	if err := r.trackLateness(event.Type, callTime); err != nil {
		r.failOver(err)
	}
}

// callPlugin passes a job's event to the plugin. A miss always gets a reply, which
// is to fetch if the plugin failed.
func (r *triggerRunner) callPlugin(j *job) error {
	if j.event.Type != abi.Missed {
		return cache.Notify(r.plugin, &j.event)
	}
	answer, err := r.decide(&j.event)
	j.reply <- answer
	return err
}

// decide asks the plugin about a miss, and checks its answer.
func (r *triggerRunner) decide(event *abi.Event) (decision, error) {
	actions, err := r.plugin.Handle(event)
	if err != nil {
		return decision{}, err
	}
	method, reconstruct, err := host.Decision(event, actions)
	return decision{method: method, reconstruct: reconstruct}, err
}

// trackLateness accounts for one call of the plugin, and returns an error once too
// many in a row were late. Only a miss that is answered in time ends such a run.
func (r *triggerRunner) trackLateness(eventType abi.EventType, callTime time.Duration) error {
	if callTime <= TriggerDeadline {
		if eventType == abi.Missed {
			r.lateCalls = 0
		}
		return nil
	}

	r.lateCalls++
	if r.lateCalls < maxLateCalls {
		return nil
	}
	return fmt.Errorf("it was late %d times in a row, the last with %v: a trigger has %v",
		r.lateCalls, callTime.Round(time.Millisecond), TriggerDeadline)
}
