package report

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
)

// The keys of the metrics in each part of the page. The table at its end has them all.
var (
	cardMetrics    = []string{"hit_ratio", "backhaul_bytes", "viewport_psnr_db", "qoe"}
	plottedMetrics = []string{
		"hit_ratio", "byte_hit_ratio", "backhaul_bytes", "qoe", "viewport_psnr_db",
		"sharp_fraction", "latency_s", "startup_s", "stall_ratio",
	}
	// reconstructionMetrics are plotted too, if any row reconstructed tiles.
	reconstructionMetrics = []string{
		"reconstructed_ratio", "served_ratio", "reconstructed_requests", "aggregation_degree", "cache_proportion",
	}
)

// page is the data of the template page.html.
type page struct {
	*experiment.Result
	sectionList
	Intervals string // the sentence that explains the intervals
	Focus     string // in words, the cache size and Zipf shape of the cards, timelines and heat maps
	Cards     []card
	Metrics   []experiment.Metric // the table's columns
	Groups    []tableGroup
}

// card names the best policy by one metric.
type card struct {
	Label   string // the metric's
	Value   string // the best policy's mean
	Unit    string
	Policy  string
	Verdict string // how it compares with the runner-up; "" if there is none
}

// tableGroup is the table's lines for one cache size and Zipf shape.
type tableGroup struct {
	Title string
	Lines []tableLine
}

// tableLine is one policy's line of the table.
type tableLine struct {
	Policy string
	Cells  []tableCell // one for each metric
}

// tableCell is one metric of one policy.
type tableCell struct {
	Mean     string
	Interval string
	Best     bool // in its group
}

// HTML writes a result as one web page that holds all it needs, and no script.
func HTML(w io.Writer, result *experiment.Result) error {
	focusRows := filterRows(result.Rows, result.InFocus)
	p := page{
		Result:    result,
		Intervals: intervalsNote(result),
		Focus:     describeSetting(focusRows[0]),
		Metrics:   experiment.Metrics(),
	}
	for _, key := range cardMetrics {
		p.Cards = append(p.Cards, newCard(experiment.MetricOf(key), focusRows))
	}

	p.addComparisons(focusRows)
	firstSeedNote := "The first seed, with " + p.Focus + "."
	p.addSection(section{Title: "Over time", Note: firstSeedNote}, timelines(result, focusRows))
	for i, mapped := range result.HeatMaps {
		maps := section{
			Title: "Tiles of " + mapped.Video,
			Note:  "The whole sphere, unrolled. " + firstSeedNote,
			Class: "maps",
		}
		p.addSection(maps, heatMaps(result, focusRows, i))
	}

	for _, rows := range groupBySetting(result.Rows) {
		p.Groups = append(p.Groups, newTableGroup(rows))
	}
	return render(w, "page.html", p)
}

// describeSetting returns a row's cache size and Zipf shape in words.
func describeSetting(row experiment.Row) string {
	size := humanize.Bytes(uint64(row.CacheBytes))
	if size != row.CacheSize {
		size = fmt.Sprintf("%s (%s)", row.CacheSize, size)
	}
	return fmt.Sprintf("a cache of %s and Zipf %g", size, row.Zipf)
}

// groupBySetting splits sorted rows into runs that have the same cache size and Zipf shape.
func groupBySetting(rows []experiment.Row) [][]experiment.Row {
	var groups [][]experiment.Row
	for len(rows) > 0 {
		first := rows[0]
		group := filterRows(rows, func(row experiment.Row) bool {
			return row.Zipf == first.Zipf && row.CacheBytes == first.CacheBytes
		})
		groups = append(groups, group)
		rows = rows[len(group):]
	}
	return groups
}

// addComparisons adds the plots that compare the policies: along each sweep
// through the focus or, if nothing is swept, side by side.
func (p *page) addComparisons(focusRows []experiment.Row) {
	focus := focusRows[0]

	sizeRows := filterRows(p.Rows, func(row experiment.Row) bool { return row.Zipf == focus.Zipf })
	sweepsSize := len(sizeRows) > len(focusRows)
	if sweepsSize {
		note := fmt.Sprintf("With Zipf %g. %s", focus.Zipf, p.Intervals)
		p.addSection(section{Title: "By cache size", Note: note}, p.plotMetrics(PlotBySize, sizeRows))
	}

	zipfRows := filterRows(p.Rows, func(row experiment.Row) bool { return row.CacheBytes == focus.CacheBytes })
	sweepsZipf := len(zipfRows) > len(focusRows)
	if sweepsZipf {
		note := fmt.Sprintf("With a cache of %s. %s", focus.CacheSize, p.Intervals)
		p.addSection(section{Title: "By popularity", Note: note}, p.plotMetrics(PlotByZipf, zipfRows))
	}

	if !sweepsSize && !sweepsZipf {
		p.addSection(section{Title: "By policy", Note: p.Intervals}, p.plotMetrics(sideBySide, focusRows))
	}
}

// plotMetrics returns one plot of the rows for each metric that the page plots.
func (p *page) plotMetrics(plot func(experiment.Metric, []experiment.Row) string, rows []experiment.Row) []string {
	keys := plottedMetrics
	if p.AnyPositive("reconstructed_ratio") {
		keys = slices.Concat(plottedMetrics, reconstructionMetrics)
	}
	var svgs []string
	for _, key := range keys {
		svgs = append(svgs, plot(experiment.MetricOf(key), rows))
	}
	return svgs
}

// bestFirst returns a copy of the rows, sorted by a metric's mean. Ties keep their order.
func bestFirst(metric experiment.Metric, rows []experiment.Row) []experiment.Row {
	return slices.SortedStableFunc(slices.Values(rows), func(a, b experiment.Row) int {
		highestFirst := cmp.Compare(b.Metrics[metric.Key].Mean, a.Metrics[metric.Key].Mean)
		return metric.Better * highestFirst
	})
}

// newCard finds the best of the rows by a metric.
func newCard(metric experiment.Metric, rows []experiment.Row) card {
	ranked := bestFirst(metric, rows)
	best := ranked[0]
	c := card{
		Label:  metric.Label,
		Value:  formatMean(metric, best.Metrics[metric.Key]),
		Unit:   metric.Unit,
		Policy: best.Policy,
	}
	if len(ranked) > 1 {
		c.Verdict = verdict(metric, best, ranked[1])
	}
	return c
}

// verdict describes the best row's lead over the runner-up, taken seed by seed.
func verdict(metric experiment.Metric, best, runnerUp experiment.Row) string {
	lead := best.Metrics[metric.Key].Minus(runnerUp.Metrics[metric.Key])
	lead.Mean = math.Abs(lead.Mean)
	if lead.Mean == 0 {
		return "level with " + runnerUp.Policy
	}

	unit := strings.Replace(metric.Unit, "%", "points", 1) // a difference of percentages
	amount := strings.TrimSpace(FormatEstimate(metric, lead) + " " + unit)
	text := fmt.Sprintf("%s better than %s", amount, runnerUp.Policy)

	intervalReachesZero := lead.CI95 != nil && *lead.CI95 >= lead.Mean
	if intervalReachesZero {
		text += ", which may be chance"
	}
	return text
}

// newTableGroup formats every metric of rows that share a setting. Means are compared
// as printed, so all that look alike are marked best together, unless every row has that mean.
func newTableGroup(rows []experiment.Row) tableGroup {
	group := tableGroup{Title: "With " + describeSetting(rows[0])}
	for _, row := range rows {
		group.Lines = append(group.Lines, tableLine{Policy: row.Policy})
	}

	for _, metric := range experiment.Metrics() {
		ranked := bestFirst(metric, rows)
		bestMean := formatMean(metric, ranked[0].Metrics[metric.Key])
		worstMean := formatMean(metric, ranked[len(ranked)-1].Metrics[metric.Key])
		hasWinner := metric.Better != 0 && bestMean != worstMean

		for i, row := range rows {
			estimate := row.Metrics[metric.Key]
			mean := formatMean(metric, estimate)
			cell := tableCell{
				Mean:     mean,
				Interval: formatInterval(metric, estimate),
				Best:     hasWinner && mean == bestMean,
			}
			group.Lines[i].Cells = append(group.Lines[i].Cells, cell)
		}
	}
	return group
}
