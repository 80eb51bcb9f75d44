package main

import (
	"cmp"
	"context"
	"errors"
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

// costs returns the processor time that a request costs each bundled cache policy
// in the sandbox, with its models and the cache's own work. All get the same requests.
func costs(ctx context.Context, preset string, keys ...string) (map[string]time.Duration, error) {
	s, err := scenarioOf(preset, keys...)
	if err != nil {
		return nil, err
	}
	events, capacity, err := experiment.Events(ctx, s)
	if err != nil {
		return nil, err
	}
	each := map[string]time.Duration{}
	for _, name := range plugins.Names(abi.Cache) {
		if each[name], err = cost(name, events, capacity); errors.Join(err, ctx.Err()) != nil {
			return nil, fmt.Errorf("%s: %w", name, cmp.Or(err, ctx.Err()))
		}
	}
	return each, nil
}

func cost(name string, events []abi.Event, capacity int64) (time.Duration, error) {
	program, err := spec.Program(name, abi.Cache, true)
	if err != nil {
		return 0, err
	}
	plugin, err := program.Start(host.Options{Capacity: capacity})
	if err != nil {
		return 0, err
	}
	defer plugin.Close()
	runtime.GC() // or the compiler's garbage would count
	c, requests, began := cache.New(capacity, nil), time.Duration(0), reconbench.ProcessorTime()
	err = c.Use(plugin)
	for i := 0; i < len(events) && err == nil; i++ {
		e := events[i]
		if e.Files = slices.Clone(e.Files); e.Type == abi.Requested {
			requests++
		}
		err = c.Apply(&e)
	}
	return (reconbench.ProcessorTime() - began) / requests, err
}
