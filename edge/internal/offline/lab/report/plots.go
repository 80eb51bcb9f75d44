package report

import (
	"fmt"
	"math"
	"slices"

	"github.com/panotile/panotile/edge/internal/offline/lab"
	"github.com/panotile/panotile/edge/internal/offline/lab/chart"
	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
)

// where returns the rows that keep accepts.
func where(rows []experiment.Row, keep func(experiment.Row) bool) []experiment.Row {
	return slices.DeleteFunc(slices.Clone(rows), func(row experiment.Row) bool { return !keep(row) })
}

// byPolicy returns a series for each policy, with the points of its rows.
func byPolicy(rows []experiment.Row, points func(experiment.Row) []chart.Point) (all []chart.Series) {
	for _, row := range rows {
		i := slices.IndexFunc(all, func(s chart.Series) bool { return s.Name == row.Policy })
		if i < 0 {
			i, all = len(all), append(all, chart.Series{Name: row.Policy})
		}
		all[i].Points = append(all[i].Points, points(row)...)
	}
	return all
}

func point(m experiment.Metric, row experiment.Row, x float64) []chart.Point {
	e := row.Metrics[m.Key]
	p := chart.Point{X: x, Y: e.Mean * m.Scale}
	if e.CI95 != nil {
		p.Error = *e.CI95 * m.Scale
	}
	return []chart.Point{p}
}

func sweep(m experiment.Metric, rows []experiment.Row, label string, tick func(experiment.Row) chart.Tick) string {
	plot := chart.Lines{Title: Heading(m), XLabel: label}
	plot.Series = byPolicy(rows, func(row experiment.Row) []chart.Point {
		if t := tick(row); !slices.Contains(plot.XTicks, t) {
			plot.XTicks = append(plot.XTicks, t)
		}
		return point(m, row, tick(row).At)
	})
	return plot.SVG()
}

// BySize plots a metric against the cache's size, for rows of one Zipf shape.
func BySize(m experiment.Metric, rows []experiment.Row) string {
	return sweep(m, rows, "cache size", func(row experiment.Row) chart.Tick {
		return chart.Tick{At: math.Log(float64(row.CacheBytes)), Label: row.CacheSize}
	})
}

// ByZipf plots a metric against the shape of popularity, for rows of one cache size.
func ByZipf(m experiment.Metric, rows []experiment.Row) string {
	return sweep(m, rows, "Zipf shape", func(row experiment.Row) chart.Tick { return chart.Tick{At: row.Zipf, Label: fmt.Sprint(row.Zipf)} })
}

func sideBySide(m experiment.Metric, rows []experiment.Row) string {
	return chart.Dots(Heading(m), byPolicy(rows, func(row experiment.Row) []chart.Point { return point(m, row, 0) }))
}

func hitPercent(l lab.Lookups) float64 { return 100 * float64(l.Hits) / float64(l.Requested) }

// timelines plots the first seed's run of each row. A value of NaN is left out.
func timelines(r *experiment.Result, rows []experiment.Row) (plots []string) {
	draw := func(title string, rows []experiment.Row, value func(lab.Moment) float64) {
		plots = append(plots, chart.Lines{Title: title, XLabel: "minutes", Series: byPolicy(rows, func(row experiment.Row) (points []chart.Point) {
			for i, moment := range row.Timeline {
				if y := value(moment); !math.IsNaN(y) {
					points = append(points, chart.Point{X: (float64(i) + 0.5) * r.Step.Minutes(), Y: y})
				}
			}
			return points
		})}.SVG())
	}
	draw("Tiles asked for (a second)", rows, func(m lab.Moment) float64 { return float64(m.Requested) / r.Step.Seconds() })
	draw("Tile hit ratio (%)", rows, func(m lab.Moment) float64 { return hitPercent(m.Lookups) })
	draw("Backhaul (Mbit/s)", rows, func(m lab.Moment) float64 { return 8e-6 * float64(m.OriginBytes) / r.Step.Seconds() })
	return plots
}

// heatMaps draws where the viewers of the n'th mapped video looked, and each row's hits there.
func heatMaps(r *experiment.Result, rows []experiment.Row, n int) []string {
	tiles, grid := rows[0].Tiles[n], r.Maps[n].Grid
	seen, sum := make([]float64, len(tiles)), 0.0
	for _, t := range tiles {
		sum += t.Seen
	}
	if sum == 0 {
		return nil
	}
	for i, t := range tiles {
		seen[i] = 100 * t.Seen / sum
	}
	plots := []string{chart.Heat("Share of the screen (%)", grid, seen, slices.Max(seen))}
	for _, row := range rows {
		hits := make([]float64, len(tiles))
		for i, t := range row.Tiles[n] {
			hits[i] = hitPercent(t.Lookups)
		}
		plots = append(plots, chart.Heat(row.Policy+": hit ratio (%)", grid, hits, 100))
	}
	return plots
}
