package report

// This file presents the offline planner's reproduction of the sweeps in Maniotis et al.

import (
	"io"

	"github.com/panotile/panotile/edge/internal/offline/lab/chart"
	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
	"github.com/panotile/panotile/edge/internal/offline/planner/paper"
)

// planPage is the data of the template plan.html.
type planPage struct {
	sectionList
	Title   string
	About   string
	Layouts int // how many layouts of the viewers each point is the mean of
}

// PlanHTML writes the planner's sweeps as one web page.
func PlanHTML(w io.Writer, sweeps []paper.Sweep) error {
	p := planPage{
		Title: "Joint placement and routing",
		About: "The setting of Maniotis et al. " +
			"In joint, edges share the viewers that they all cover, and cache tiles and layers. " +
			"In ic each edge plans alone; jcl has layers but no tiles; jcnt has neither, and icnt plans alone too.",
		Layouts: paper.Layouts,
	}
	for _, sweep := range sweeps {
		p.addSection(section{Title: sweep.Title, Note: "The paper: " + sweep.Claim}, PlanCurves(sweep))
	}
	return render(w, "plan.html", p)
}

// PlanCurves returns three SVG plots of a sweep: its distortion reduction, its hit ratio, and the gap to the bound.
func PlanCurves(sweep paper.Sweep) []string {
	reduction := func(outcome paper.Outcome) float64 { return outcome.Reduction }
	hitRatio := func(outcome paper.Outcome) float64 { return outcome.HitRatio }
	return []string{
		plotPlanSweep("Distortion reduction (%)", sweep, reduction),
		plotPlanSweep("Soft hit ratio (%)", sweep, hitRatio),
		plotPlanSweep("Gap to the bound (%)", sweep, paper.Outcome.Gap),
	}
}

// plotPlanSweep plots a share of 1 in percent along a sweep, with a line for each of the paper's schemes.
func plotPlanSweep(title string, sweep paper.Sweep, shareOf func(paper.Outcome) float64) string {
	const toPercent = 100
	plot := chart.Lines{Title: title, XLabel: sweep.Unit}
	for _, scheme := range paper.Schemes {
		series := chart.Series{Name: scheme}
		for i, x := range sweep.Values {
			estimate := experiment.EstimateOf(sweep.Figures(i, scheme, shareOf))
			series.Points = append(series.Points, estimatePoint(x, estimate, toPercent))
		}
		plot.Series = append(plot.Series, series)
	}
	return plot.SVG()
}
