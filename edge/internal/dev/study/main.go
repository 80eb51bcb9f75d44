// Command study measures all that docs/research/results.md shows, and rewrites its
// tables and plots in place. The prose around them is left alone.
package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"

	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
)

type study struct {
	data, work, docs, binary string
}

func main() {
	var s study
	flag.StringVar(&s.data, "data", "", "the folder of data sets")
	flag.StringVar(&s.work, "work", "", "a folder for encodings, which are kept for the next run")
	flag.StringVar(&s.docs, "docs", "docs/research", "the folder of results.md")
	flag.StringVar(&s.binary, "binary", "bin/panotile", "the program to time, and to run live")
	only := flag.String("only", "", "the parts to run, with commas (default: all)")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := s.run(ctx, *only)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "study:", err)
		os.Exit(1)
	}
}

func (s *study) run(ctx context.Context, only string) error {
	parts := map[string]func(context.Context) error{
		"bytes":  s.bytes,
		"tiling": s.tiling, "choices": s.choices, "policies": s.policies, "uddin": s.uddin, "live": s.live, "speed": s.speed,
		"dqn": s.dqn, "lstm-cnn": s.lstmCNN, "regression": s.regression, "vrct": s.vrct, "shipped": s.shipped, "fleet": s.fleet, "joint": s.joint,
	}
	names := slices.Sorted(maps.Keys(parts))
	if _, err := os.Stat(filepath.Join(s.data, "head")); err != nil {
		return fmt.Errorf("%w; set DATA to the folder that docs/research/results.md describes", err)
	}
	if err := os.MkdirAll(s.work, 0o755); err != nil {
		return err
	}
	for name := range strings.SplitSeq(cmp.Or(only, strings.Join(names, ",")), ",") {
		if parts[name] == nil {
			return fmt.Errorf("there is no part %q: use %s", name, strings.Join(names, ", "))
		}
		fmt.Fprintln(os.Stderr, "measuring", name)
		if err := parts[name](ctx); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

// scenarioOf returns a preset with some keys set, each as KEY=VALUE.
func scenarioOf(preset string, keys ...string) (*scenario.Scenario, error) {
	s, err := scenario.Preset(preset)
	for i := 0; i < len(keys) && err == nil; i++ {
		key, value, _ := strings.Cut(keys[i], "=")
		err = s.Set("--set", key, strings.Split(value, ",")...)
	}
	return s, err
}

func simulate(ctx context.Context, preset string, keys ...string) (*experiment.Result, error) {
	s, err := scenarioOf(preset, keys...)
	if err != nil {
		return nil, err
	}
	return experiment.Run(ctx, s, experiment.Options{})
}

func (s *study) heads(path string) string {
	return "viewers.heads=" + filepath.Join(s.data, "head", path)
}
