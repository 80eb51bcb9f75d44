package report

// This file turns a result's rows into charts. Each plot is returned as an SVG document.

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/lab"
	"github.com/panotile/panotile/edge/internal/offline/lab/chart"
	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
)

const megabitsPerByte = 8e-6

// PlotBySize plots a metric against the cache's size, on a logarithmic axis, for rows of one Zipf shape.
func PlotBySize(metric experiment.Metric, rows []experiment.Row) string {
	return plotSweep(metric, rows, "cache size", func(row experiment.Row) chart.Tick {
		return chart.Tick{At: math.Log(float64(row.CacheBytes)), Label: row.CacheSize}
	})
}

// PlotByZipf plots a metric against the Zipf shape of popularity, for rows of one cache size.
func PlotByZipf(metric experiment.Metric, rows []experiment.Row) string {
	return plotSweep(metric, rows, "Zipf shape", func(row experiment.Row) chart.Tick {
		return chart.Tick{At: row.Zipf, Label: fmt.Sprint(row.Zipf)}
	})
}

// plotSweep plots a metric with a line for each policy. tickOf gives a row's place on the x axis.
func plotSweep(
	metric experiment.Metric, rows []experiment.Row, xLabel string, tickOf func(experiment.Row) chart.Tick,
) string {
	plot := chart.Lines{Title: Heading(metric), XLabel: xLabel}
	for _, row := range rows {
		tick := tickOf(row)
		if !slices.Contains(plot.XTicks, tick) {
			plot.XTicks = append(plot.XTicks, tick)
		}
		point := estimatePoint(tick.At, row.Metrics[metric.Key], metric.Scale)
		plot.Series = addToSeries(plot.Series, row.Policy, point)
	}
	return plot.SVG()
}

// sideBySide plots a metric with a dot for each policy, for rows of one cache size and Zipf shape.
func sideBySide(metric experiment.Metric, rows []experiment.Row) string {
	var series []chart.Series
	for _, row := range rows {
		point := estimatePoint(0, row.Metrics[metric.Key], metric.Scale)
		series = addToSeries(series, row.Policy, point)
	}
	return chart.Dots(Heading(metric), series)
}

// addToSeries appends points to the series of the given name, which it adds to all if need be.
func addToSeries(all []chart.Series, name string, points ...chart.Point) []chart.Series {
	i := slices.IndexFunc(all, func(series chart.Series) bool { return series.Name == name })
	if i < 0 {
		return append(all, chart.Series{Name: name, Points: points})
	}
	all[i].Points = append(all[i].Points, points...)
	return all
}

// estimatePoint returns an estimate, times scale, as a point at x with its interval as the error bar.
func estimatePoint(x float64, estimate experiment.Estimate, scale float64) chart.Point {
	point := chart.Point{X: x, Y: estimate.Mean * scale}
	if estimate.CI95 != nil {
		point.Error = *estimate.CI95 * scale
	}
	return point
}

// hitPercent returns the hit ratio in percent, or NaN if nothing was requested.
func hitPercent(lookups lab.Lookups) float64 {
	return 100 * float64(lookups.Hits) / float64(lookups.Requested)
}

// timelines plots the requests, the hit ratio and the backhaul's load over the first seed's run of each row.
func timelines(result *experiment.Result, rows []experiment.Row) []string {
	step := result.TimelineStep
	requestRate := func(interval lab.Interval) float64 {
		return float64(interval.Requested) / step.Seconds()
	}
	hitRatio := func(interval lab.Interval) float64 {
		return hitPercent(interval.Lookups)
	}
	backhaulRate := func(interval lab.Interval) float64 {
		return megabitsPerByte * float64(interval.OriginBytes) / step.Seconds()
	}
	return []string{
		plotTimeline("Tiles asked for (a second)", rows, step, requestRate),
		plotTimeline("Tile hit ratio (%)", rows, step, hitRatio),
		plotTimeline("Backhaul (Mbit/s)", rows, step, backhaulRate),
	}
}

// plotTimeline plots a value at the middle of each interval of the rows' timelines. A value of NaN is left out.
func plotTimeline(title string, rows []experiment.Row, step time.Duration, valueOf func(lab.Interval) float64) string {
	plot := chart.Lines{Title: title, XLabel: "minutes"}
	for _, row := range rows {
		var points []chart.Point
		for i, interval := range row.Timeline {
			value := valueOf(interval)
			if math.IsNaN(value) {
				continue
			}
			minutes := (float64(i) + 0.5) * step.Minutes()
			points = append(points, chart.Point{X: minutes, Y: value})
		}
		plot.Series = addToSeries(plot.Series, row.Policy, points...)
	}
	return plot.SVG()
}

// heatMaps draws where the viewers of a video looked, and each row's hit ratio by tile.
// video is an index into result.HeatMaps. There are no maps of a video that nobody saw.
func heatMaps(result *experiment.Result, rows []experiment.Row, video int) []string {
	grid := result.HeatMaps[video].Grid
	tiles := rows[0].Tiles[video] // all rows have the same viewings, so the first shows where they looked

	totalSeen := 0.0
	for _, tile := range tiles {
		totalSeen += tile.Seen
	}
	if totalSeen == 0 {
		return nil
	}
	seenPercents := make([]float64, len(tiles))
	for i, tile := range tiles {
		seenPercents[i] = 100 * tile.Seen / totalSeen
	}
	svgs := []string{chart.Heat("Share of the screen (%)", grid, seenPercents, slices.Max(seenPercents))}

	for _, row := range rows {
		hitPercents := make([]float64, len(tiles))
		for i, tile := range row.Tiles[video] {
			hitPercents[i] = hitPercent(tile.Lookups)
		}
		svgs = append(svgs, chart.Heat(row.Policy+": hit ratio (%)", grid, hitPercents, 100))
	}
	return svgs
}
