package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
	"github.com/panotile/panotile/edge/internal/offline/lab/report"
)

// table is Markdown, its head first.
type table [][]string

func (t *table) add(cells ...string) { *t = append(*t, cells) }

func (t table) String() string {
	var text strings.Builder
	for i, row := range t {
		fmt.Fprintf(&text, "| %s |\n", strings.Join(row, " | "))
		if i == 0 {
			fmt.Fprintf(&text, "|---|%s\n", strings.Repeat("--:|", len(row)-1))
		}
	}
	return text.String()
}

// publish puts a table between its markers in results.md.
func (s *study) publish(name string, t table) error {
	path := filepath.Join(s.docs, "results.md")
	page, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	begin, end := "<!-- table "+name+" -->\n", "<!-- end -->"
	before, rest, _ := strings.Cut(string(page), begin)
	_, after, found := strings.Cut(rest, end)
	if !found {
		return fmt.Errorf("%s has no place for this; add the lines %q and %q", path, begin, end)
	}
	return os.WriteFile(path, []byte(before+begin+"\n"+t.String()+"\n"+end+after), 0o644)
}

func (s *study) plot(name, svg string) error {
	dir := filepath.Join(s.docs, "results")
	return errors.Join(os.MkdirAll(dir, 0o755), os.WriteFile(filepath.Join(dir, name+".svg"), []byte(svg), 0o644))
}

func headings(first string, keys []string) []string {
	cells := []string{first}
	for _, key := range keys {
		cells = append(cells, report.Heading(experiment.MetricOf(key)))
	}
	return cells
}

func figures(first string, run metrics, keys []string) []string {
	cells := []string{first}
	for _, key := range keys {
		cells = append(cells, report.Figure(experiment.MetricOf(key), run[key]))
	}
	return cells
}

func rowsWhere(r *experiment.Result, keep func(experiment.Row) bool) []experiment.Row {
	return slices.DeleteFunc(slices.Clone(r.Rows), func(row experiment.Row) bool { return !keep(row) })
}

func policyTable(rows []experiment.Row, keys ...string) table {
	t := table{headings("Cache of "+rows[0].CacheSize, keys)}
	for _, row := range rows {
		name, _, _ := strings.Cut(row.Policy, ":")
		t.add(figures("`"+name+"`", row.Metrics, keys)...)
	}
	return t
}
