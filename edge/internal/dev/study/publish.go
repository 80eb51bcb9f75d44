// This file writes the study's tables into results.md, and its plots beside that page.

package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// namedTable is a table, with the name in its marker in results.md.
type namedTable struct {
	name  string
	table table
}

// namedPlot is an SVG image, with the name of its file without the extension.
type namedPlot struct {
	name string
	svg  string
}

// publish puts a table in results.md, in place of whatever is between the marker with its name and the next end marker.
func (s *study) publish(name string, t table) error {
	path := filepath.Join(s.docs, "results.md")
	page, err := os.ReadFile(path)
	if err != nil {
		return err
	}

	beginMarker := "<!-- table " + name + " -->\n"
	endMarker := "<!-- end -->"
	before, rest, _ := strings.Cut(string(page), beginMarker)
	_, after, found := strings.Cut(rest, endMarker) // rest is empty if beginMarker is missing
	if !found {
		return fmt.Errorf("%s has no place for this; add the lines %q and %q", path, beginMarker, endMarker)
	}

	updated := before + beginMarker + "\n" + t.String() + "\n" + endMarker + after
	return os.WriteFile(path, []byte(updated), 0o644)
}

// writePlot saves an SVG image as results/NAME.svg, where results.md links to it.
func (s *study) writePlot(name, svg string) error {
	dir := filepath.Join(s.docs, "results")
	mkdirErr := os.MkdirAll(dir, 0o755)
	writeErr := os.WriteFile(filepath.Join(dir, name+".svg"), []byte(svg), 0o644)
	return errors.Join(mkdirErr, writeErr)
}

// publishAll publishes tables and writes plots. It carries on after an error, so that one missing marker does not lose
// the rest of a long measurement.
func (s *study) publishAll(tables []namedTable, plots ...namedPlot) error {
	var errs []error
	for _, t := range tables {
		err := s.publish(t.name, t.table)
		errs = append(errs, err)
	}
	for _, plot := range plots {
		err := s.writePlot(plot.name, plot.svg)
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}
