package report

import (
	"io"

	"github.com/panotile/panotile/edge/internal/offline/lab/chart"
	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
	"github.com/panotile/panotile/edge/internal/offline/planner/paper"
)

// PlanCurves plots a sweep's distortion reduction, its hit ratio, and the gap to the bound.
func PlanCurves(s paper.Sweep) (plots []string) {
	for _, figure := range []struct {
		title string
		of    func(paper.Outcome) float64
	}{
		{"Distortion reduction (%)", func(o paper.Outcome) float64 { return o.Reduction }},
		{"Soft hit ratio (%)", func(o paper.Outcome) float64 { return o.HitRatio }},
		{"Gap to the bound (%)", paper.Outcome.Gap},
	} {
		plot := chart.Lines{Title: figure.title, XLabel: s.Unit}
		for _, scheme := range paper.Schemes {
			series := chart.Series{Name: scheme}
			for i, x := range s.Values {
				row := experiment.Row{Metrics: map[string]experiment.Estimate{"": experiment.EstimateOf(s.Figures(i, scheme, figure.of))}}
				series.Points = append(series.Points, point(experiment.Metric{Scale: 100}, row, x)...)
			}
			plot.Series = append(plot.Series, series)
		}
		plots = append(plots, plot.SVG())
	}
	return plots
}

// PlanHTML writes the planner's sweeps as one page.
func PlanHTML(w io.Writer, sweeps []paper.Sweep) error {
	p := struct {
		Title, About string
		Layouts      int
		sections
	}{
		Title: "Joint placement and routing", Layouts: paper.Layouts,
		About: "The setting of Maniotis et al. In joint, edges share the viewers that they all cover, and cache tiles and layers. " +
			"In ic each edge plans alone; jcl has layers but no tiles; jcnt has neither, and icnt plans alone too.",
	}
	for _, s := range sweeps {
		p.add(section{Title: s.Title, Note: "The paper: " + s.Claim}, PlanCurves(s))
	}
	return render(w, "plan.html", p)
}
