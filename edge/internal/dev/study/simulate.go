// This file runs scenarios in the lab. A scenario is one of the lab's presets with some overrides, each written
// KEY=VALUE as for panotile sim --set. A value with commas is a list, and the result has a row for each item.

package main

import (
	"context"
	"path/filepath"
	"slices"
	"strings"

	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
)

// metrics holds the measurements of one row of a result, by the lab's name for each, such as hit_ratio.
type metrics = map[string]experiment.Estimate

// scenarioOf returns a preset with overrides applied in order.
func scenarioOf(preset string, overrides ...string) (*scenario.Scenario, error) {
	sc, err := scenario.Preset(preset)
	if err != nil {
		return nil, err
	}
	for _, override := range overrides {
		key, value, _ := strings.Cut(override, "=")
		if err := sc.Set("--set", key, strings.Split(value, ",")...); err != nil {
			return nil, err
		}
	}
	return sc, nil
}

// simulate runs a preset with overrides in the lab.
func simulate(ctx context.Context, preset string, overrides ...string) (*experiment.Result, error) {
	sc, err := scenarioOf(preset, overrides...)
	if err != nil {
		return nil, err
	}
	return experiment.Run(ctx, sc, experiment.Options{})
}

// headTraces returns the override that makes viewers follow the head traces in a file or folder of the data.
func (s *study) headTraces(path string) string {
	return "viewers.heads=" + filepath.Join(s.data, "head", path)
}

// rowsWhere returns the rows of a result that keep accepts, in a new slice.
func rowsWhere(result *experiment.Result, keep func(experiment.Row) bool) []experiment.Row {
	return slices.DeleteFunc(slices.Clone(result.Rows), func(row experiment.Row) bool { return !keep(row) })
}
