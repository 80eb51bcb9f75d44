// Command study runs the experiments of docs/research/results.md, and rewrites that page's tables and plots in place.
// It leaves the prose around them alone. make results runs it, which takes about an hour.
//
// The study is in parts, which -only picks by name. Each part is a method of study that runs scenarios in the lab, or
// the built program, and publishes one or more tables.
package main

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
)

// study holds the paths that all the parts share.
type study struct {
	data   string // the folder of third-party footage, head traces and network logs
	work   string // the folder for encodings and other files that later runs reuse
	docs   string // the folder of results.md
	binary string // the built panotile program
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
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "study:", err)
		os.Exit(1)
	}
}

// parts returns the parts of the study, by the names that -only takes.
func (s *study) parts() map[string]func(context.Context) error {
	return map[string]func(context.Context) error{
		"bytes":      s.bytes,
		"bytes-8k":   s.bytes8K,
		"choices":    s.choices,
		"dqn":        s.dqn,
		"fleet":      s.fleet,
		"joint":      s.joint,
		"live":       s.live,
		"lstm-cnn":   s.lstmCNN,
		"policies":   s.policies,
		"regression": s.regression,
		"shipped":    s.shipped,
		"speed":      s.speed,
		"uddin":      s.uddin,
		"vrct":       s.vrct,
	}
}

// run runs the parts whose names are in only, separated by commas, or all the parts if only is empty.
func (s *study) run(ctx context.Context, only string) error {
	if _, err := os.Stat(filepath.Join(s.data, "head")); err != nil {
		return fmt.Errorf("%w; set DATA to the folder that docs/research/results.md describes", err)
	}
	if err := os.MkdirAll(s.work, 0o755); err != nil {
		return err
	}

	parts := s.parts()
	allNames := slices.Sorted(maps.Keys(parts))
	selected := allNames
	if only != "" {
		selected = strings.Split(only, ",")
	}
	for _, name := range selected {
		part, known := parts[name]
		if !known {
			return fmt.Errorf("there is no part %q: use %s", name, strings.Join(allNames, ", "))
		}
		fmt.Fprintln(os.Stderr, "measuring", name)
		if err := part(ctx); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}
