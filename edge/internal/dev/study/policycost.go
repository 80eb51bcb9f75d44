// This file measures the processor time that each bundled cache policy spends on a request.

package main

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
	"github.com/panotile/panotile/edge/internal/offline/reconbench"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/edge/internal/policy/spec"
	"github.com/panotile/panotile/plugins"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// policyCosts returns the mean processor time of a request under each bundled cache policy, by name. All the policies
// get the same events, which come from one run of a scenario.
func policyCosts(ctx context.Context, preset string, overrides ...string) (map[string]time.Duration, error) {
	sc, err := scenarioOf(preset, overrides...)
	if err != nil {
		return nil, err
	}
	events, capacity, err := experiment.Events(ctx, sc)
	if err != nil {
		return nil, err
	}

	costs := map[string]time.Duration{}
	for _, name := range plugins.Names(abi.Cache) {
		cost, err := policyCost(name, events, capacity)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		if err := ctx.Err(); err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		costs[name] = cost
	}
	return costs, nil
}

// policyCost runs one policy in the WASM sandbox, on a cache of capacity bytes, and returns its mean processor time for
// a request. That includes the policy's models, and the cache's own work.
func policyCost(name string, events []abi.Event, capacity int64) (time.Duration, error) {
	const sandboxed = true
	program, err := spec.Program(name, abi.Cache, sandboxed)
	if err != nil {
		return 0, err
	}
	plugin, err := program.Start(host.Options{Capacity: capacity})
	if err != nil {
		return 0, err
	}
	defer plugin.Close()

	runtime.GC() // or collecting the WASM compiler's garbage would count as the policy's time
	c := cache.New(capacity, nil)
	start := reconbench.CPUTime()
	requests, err := replayEvents(c, plugin, events)
	elapsed := reconbench.CPUTime() - start
	return elapsed / time.Duration(requests), err
}

// replayEvents puts a cache under a policy and applies events to it. It returns how many of them were requests.
func replayEvents(c *cache.Cache, policy cache.Policy, events []abi.Event) (requests int, _ error) {
	if err := c.Use(policy); err != nil {
		return 0, err
	}
	for _, event := range events {
		event.Files = slices.Clone(event.Files) // the cache writes to them, and the next policy needs the originals
		if event.Type == abi.Requested {
			requests++
		}
		if err := c.Apply(&event); err != nil {
			return requests, err
		}
	}
	return requests, nil
}
