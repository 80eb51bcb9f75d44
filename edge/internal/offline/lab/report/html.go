package report

import (
	"cmp"
	"embed"
	"fmt"
	"html/template"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
)

//go:embed *.html
var templates embed.FS

func render(w io.Writer, name string, page any) error {
	t, err := template.ParseFS(templates, "*.html")
	if err != nil {
		return err
	}
	return t.ExecuteTemplate(w, name, page)
}

type sections struct{ Sections []section }

type page struct {
	*experiment.Result
	Intervals string
	Focus     string
	Cards     []card
	sections
	Metrics []experiment.Metric
	Groups  []group
}

// card names the best policy by one metric.
type card struct{ Label, Value, Unit, Policy, Verdict string }

type section struct {
	Title, Note, Class string
	Plots              []template.HTML
}

// group is the table's lines for one cache size and Zipf shape.
type group struct {
	Title string
	Lines []line
}

type line struct {
	Policy string
	Cells  []cell
}

type cell struct {
	Mean, Interval string
	Best           bool
}

// HTML writes one page that holds all it needs, and no script.
func HTML(w io.Writer, r *experiment.Result) error {
	var cells [][]experiment.Row
	for rest := r.Rows; len(rest) > 0; rest = rest[len(cells[len(cells)-1]):] {
		cells = append(cells, where(rest, func(row experiment.Row) bool { return row.Zipf == rest[0].Zipf && row.CacheBytes == rest[0].CacheBytes }))
	}
	focus := where(r.Rows, r.InFocus)

	p := page{Result: r, Intervals: intervals(r), Focus: setting(focus[0]), Metrics: experiment.Metrics()}
	for _, key := range []string{"hit_ratio", "backhaul_bytes", "viewport_psnr_db", "qoe"} {
		p.Cards = append(p.Cards, cardFor(experiment.MetricOf(key), focus))
	}
	p.addSweeps(focus)
	p.add(section{Title: "Over time", Note: "The first seed, with " + p.Focus + "."}, timelines(r, focus))
	for n, m := range r.Maps {
		note := "The whole sphere, unrolled. The first seed, with " + p.Focus + "."
		p.add(section{Title: "Tiles of " + m.Video, Note: note, Class: "maps"}, heatMaps(r, focus, n))
	}
	for _, rows := range cells {
		p.Groups = append(p.Groups, groupFor(rows))
	}
	return render(w, "page.html", p)
}

func setting(row experiment.Row) string {
	size := humanize.Bytes(uint64(row.CacheBytes))
	if size != row.CacheSize {
		size = fmt.Sprintf("%s (%s)", row.CacheSize, size)
	}
	return fmt.Sprintf("a cache of %s and Zipf %g", size, row.Zipf)
}

func (p *sections) add(s section, plots []string) {
	for _, svg := range plots {
		s.Plots = append(s.Plots, template.HTML(svg)) // package chart has escaped its text
	}
	if len(plots) > 0 {
		p.Sections = append(p.Sections, s)
	}
}

func (p *page) addSweeps(focus []experiment.Row) {
	keys := []string{"hit_ratio", "byte_hit_ratio", "backhaul_bytes", "qoe", "viewport_psnr_db", "sharp_fraction", "latency_s", "startup_s", "stall_ratio"}
	if p.Reconstructs() {
		keys = append(keys, "reconstructed_ratio", "served_ratio", "reconstructed_requests", "aggregation_degree", "cache_proportion")
	}
	each := func(draw func(experiment.Metric, []experiment.Row) string, rows []experiment.Row) (plots []string) {
		for _, key := range keys {
			plots = append(plots, draw(experiment.MetricOf(key), rows))
		}
		return plots
	}
	if rows := where(p.Rows, func(row experiment.Row) bool { return row.Zipf == focus[0].Zipf }); len(rows) > len(focus) {
		p.add(section{Title: "By cache size", Note: fmt.Sprintf("With Zipf %g. %s", focus[0].Zipf, p.Intervals)}, each(BySize, rows))
	}
	if rows := where(p.Rows, func(row experiment.Row) bool { return row.CacheBytes == focus[0].CacheBytes }); len(rows) > len(focus) {
		p.add(section{Title: "By popularity", Note: fmt.Sprintf("With a cache of %s. %s", focus[0].CacheSize, p.Intervals)}, each(ByZipf, rows))
	}
	if len(p.Sections) == 0 {
		p.add(section{Title: "By policy", Note: p.Intervals}, each(sideBySide, focus))
	}
}

// ranked returns the rows, best first.
func ranked(m experiment.Metric, rows []experiment.Row) []experiment.Row {
	return slices.SortedStableFunc(slices.Values(rows), func(a, b experiment.Row) int {
		return m.Better * cmp.Compare(b.Metrics[m.Key].Mean, a.Metrics[m.Key].Mean)
	})
}

// cardFor sets the best policy against the next, seed by seed.
func cardFor(m experiment.Metric, rows []experiment.Row) card {
	rows = ranked(m, rows)
	best := rows[0].Metrics[m.Key]
	c := card{Label: m.Label, Unit: m.Unit, Policy: rows[0].Policy}
	if c.Value, _ = parts(m, best); len(rows) == 1 {
		return c
	}
	lead := best.Minus(rows[1].Metrics[m.Key])
	lead.Mean = math.Abs(lead.Mean)
	c.Verdict = fmt.Sprintf("%s better than %s", strings.TrimSpace(Figure(m, lead)+" "+strings.Replace(m.Unit, "%", "points", 1)), rows[1].Policy)
	if lead.Mean == 0 {
		c.Verdict = "level with " + rows[1].Policy
	} else if lead.CI95 != nil && *lead.CI95 >= lead.Mean {
		c.Verdict += ", which may be chance"
	}
	return c
}

func groupFor(rows []experiment.Row) group {
	g := group{Title: "With " + setting(rows[0])}
	for _, row := range rows {
		g.Lines = append(g.Lines, line{Policy: row.Policy})
	}
	for _, m := range experiment.Metrics() {
		order := ranked(m, rows)
		best, _ := parts(m, order[0].Metrics[m.Key])
		worst, _ := parts(m, order[len(order)-1].Metrics[m.Key])
		for i, row := range rows {
			mean, interval := parts(m, row.Metrics[m.Key])
			g.Lines[i].Cells = append(g.Lines[i].Cells, cell{mean, interval, m.Better != 0 && mean == best && best != worst})
		}
	}
	return g
}
