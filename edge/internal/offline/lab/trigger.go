package lab

import (
	"fmt"
	"time"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// triggerTickInterval is how often a trigger plugin gets a Ticked event.
const triggerTickInterval = time.Second

// triggerDriver runs a node's trigger, the plugin that decides whether missing tiles are
// fetched or reconstructed. The plugin answers in no time. The driver also simulates the
// reconstruction workers: a job takes its predicted time, and gives its predicted quality.
type triggerDriver struct {
	sim    *simulation
	node   *node
	plugin *host.Plugin

	nextTickAt    time.Duration // the time of the first Ticked event that the plugin has not had
	jobs          []runningJob
	expiryTimerAt time.Duration // the last time for which a timer was set to catch a late job
}

// runningJob is a reconstruction in progress.
type runningJob struct {
	job    *core.Job
	endsAt time.Duration
}

// newTriggerDriver starts the trigger plugin.
func newTriggerDriver(n *node) (*triggerDriver, error) {
	setup := &n.sim.setup
	plugin, err := setup.Trigger.Start(setup.TriggerOptions)
	if err != nil {
		return nil, err
	}
	if plugin.Role != abi.Trigger {
		plugin.Close()
		return nil, fmt.Errorf("a %s policy follows the +; name a trigger there", plugin.Role)
	}
	return &triggerDriver{sim: n.sim, node: n, plugin: plugin, nextTickAt: triggerTickInterval}, nil
}

// reconstructionConfig returns the edge core's settings for the scenario's reconstruction.
func (t *triggerDriver) reconstructionConfig() core.ReconstructionConfig {
	settings := &t.sim.setup.Reconstruction
	return core.ReconstructionConfig{
		Workers:  settings.Workers,
		Contents: &t.node.cache.store,
		Discard:  !settings.Keep,
		Estimate: estimator{settings: settings}.estimate,
	}
}

// catchUpTicks gives the plugin the Ticked events that have come due since its
// last event. Delivering them late keeps them out of the event queue.
func (t *triggerDriver) catchUpTicks() {
	for t.nextTickAt <= t.sim.now {
		err := cache.Notify(t.plugin, &abi.Event{Type: abi.Ticked, Time: t.nextTickAt})
		t.sim.failOn(err)
		t.nextTickAt += triggerTickInterval
	}
}

// notify gives the plugin an event that takes no answer, stamped with the present time.
func (t *triggerDriver) notify(e *abi.Event) {
	t.catchUpTicks()
	e.Time = t.sim.now
	err := cache.Notify(t.plugin, e)
	t.sim.failOn(err)
}

// decide asks the plugin about a miss, and has the edge reconstruct or fetch its tiles accordingly.
func (t *triggerDriver) decide(miss *core.Miss) {
	t.catchUpTicks()
	question := &abi.Event{Type: abi.Missed, Time: t.sim.now, Request: miss.Request, Outlook: miss.Outlook}
	answer, err := t.plugin.Handle(question)
	t.sim.failOn(err)
	method, reconstruct, err := host.Decision(question, answer)
	t.sim.failOn(err)

	if reconstruct {
		t.node.edge.Reconstruct(t.sim.now, miss, method)
	} else {
		t.node.edge.Decided(miss)
	}
}

// startJobs starts every job that the edge has a worker for. It sets a timer for
// the end of each, and one for when the edge must next check for late jobs.
func (t *triggerDriver) startJobs() {
	sim := t.sim
	edge := t.node.edge
	for {
		job := edge.NextJob(sim.now)
		if job == nil {
			break
		}
		endsAt := sim.now + job.Plan.Work
		t.jobs = append(t.jobs, runningJob{job: job, endsAt: endsAt})
		sim.events.push(event{kind: jobTimerFires, node: t.node, at: endsAt})
	}

	expiry := edge.JobExpiry()
	if expiry != never && expiry != t.expiryTimerAt {
		t.expiryTimerAt = expiry
		sim.events.push(event{kind: jobTimerFires, node: t.node, at: expiry})
	}
}

// endJobs reports to the edge the jobs whose time is up, as successes without bytes.
func (t *triggerDriver) endJobs() {
	now := t.sim.now
	unfinished := t.jobs[:0]
	for _, running := range t.jobs {
		if running.endsAt <= now {
			t.node.edge.JobDone(now, running.job, nil, nil)
		} else {
			unfinished = append(unfinished, running)
		}
	}
	t.jobs = unfinished
}
