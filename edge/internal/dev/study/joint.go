// This file reruns the experiments of Maniotis et al. on joint placement and routing, with our planner. The scheme
// "joint" is their method, and the other paper.Schemes are their baselines.

package main

import (
	"context"
	"fmt"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/panotile/panotile/edge/internal/offline/lab/report"
	"github.com/panotile/panotile/edge/internal/offline/planner/paper"
)

// jointScheme is the first of paper.Schemes.
const jointScheme = "joint"

// joint tabulates and plots the paper's parameter sweeps, and times the planner.
func (s *study) joint(ctx context.Context) error {
	ignoreProgress := func(int, int) {}
	sweeps, err := paper.DefaultSetting().Sweeps(ctx, ignoreProgress)
	if err != nil {
		return err
	}
	times, err := planningTimeTable(ctx)
	if err != nil {
		return err
	}

	bySize, byZipf := sweeps[0], sweeps[len(sweeps)-1]
	return s.publishAll(
		[]namedTable{
			{name: "joint", table: schemesBySizeTable(bySize)},
			{name: "joint-claims", table: jointLeadTable(sweeps)},
			{name: "joint-times", table: times},
		},
		namedPlot{name: "joint-size", svg: report.PlanCurves(bySize)[0]},
		namedPlot{name: "joint-zipf", svg: report.PlanCurves(byZipf)[0]},
	)
}

func distortionReduction(outcome paper.Outcome) float64 { return outcome.Reduction }
func softHitRatio(outcome paper.Outcome) float64        { return outcome.HitRatio }

// meanPercent returns one figure of a scheme at one step of a sweep, in percent. It is the mean over the placings of
// the viewers.
func meanPercent(sweep paper.Sweep, step int, scheme string, figure func(paper.Outcome) float64) float64 {
	return 100 * stat.Mean(sweep.Figures(step, scheme, figure), nil)
}

// schemesBySizeTable has a row for each cache size, with every scheme's distortion reduction and soft hit ratio.
func schemesBySizeTable(bySize paper.Sweep) table {
	t := table{{
		"Distortion reduction, and soft hits (%)", "`joint`", "`ic`", "`jcl`", "`jcnt`", "`icnt`",
		"Gap of `joint` to its bound (%)",
	}}
	for step, size := range bySize.Values {
		cells := []string{fmt.Sprintf("Cache of %g%%", size)}
		for _, scheme := range paper.Schemes {
			reduction := meanPercent(bySize, step, scheme, distortionReduction)
			hits := meanPercent(bySize, step, scheme, softHitRatio)
			cells = append(cells, fmt.Sprintf("%.1f, %.1f", reduction, hits))
		}
		gap := meanPercent(bySize, step, jointScheme, paper.Outcome.Gap)
		cells = append(cells, fmt.Sprintf("%.1f", gap))
		t.add(cells...)
	}
	return t
}

// jointLeadTable has a row for each sweep, with the joint scheme's lead over each baseline at the sweep's first and
// last steps, beside what the paper claims.
func jointLeadTable(sweeps []paper.Sweep) table {
	t := table{{"Lead of `joint` in points, at the two ends", "Over `ic`", "`jcl`", "`jcnt`", "`icnt`", "The paper"}}
	baselines := paper.Schemes[1:]
	for _, sweep := range sweeps {
		last := len(sweep.Values) - 1
		label := fmt.Sprintf("%s: %g to %g (%s)", sweep.Title, sweep.Values[0], sweep.Values[last], sweep.Unit)
		cells := []string{label}
		for _, baseline := range baselines {
			firstLead := jointLead(sweep, 0, baseline)
			lastLead := jointLead(sweep, last, baseline)
			cells = append(cells, fmt.Sprintf("%.0f, %.0f", firstLead, lastLead))
		}
		cells = append(cells, sweep.Claim)
		t.add(cells...)
	}
	return t
}

// jointLead returns by how many points the joint scheme reduces distortion more than a baseline, at a step of a sweep.
func jointLead(sweep paper.Sweep, step int, baseline string) float64 {
	ours := meanPercent(sweep, step, jointScheme, distortionReduction)
	theirs := meanPercent(sweep, step, baseline, distortionReduction)
	return ours - theirs
}

// planningTimeTable times one plan in the paper's setting, and one for a much larger fleet and library.
func planningTimeTable(ctx context.Context) (table, error) {
	large := paper.DefaultSetting()
	large.Edges = 50
	large.Viewers = 300
	large.Videos = 500

	t := table{{"One plan, with its check", "Wall clock (s)", "Gap (%)"}}
	for _, setting := range []paper.Setting{paper.DefaultSetting(), large} {
		start := time.Now()
		outcome, err := setting.Run(ctx, jointScheme)
		if err != nil {
			return nil, err
		}
		elapsed := time.Since(start)

		t.add(
			fmt.Sprintf("%d edges, %d viewers, %d videos", outcome.Edges, outcome.Viewers, outcome.Videos),
			fmt.Sprintf("%.1f", elapsed.Seconds()),
			fmt.Sprintf("%.1f", 100*outcome.Gap()),
		)
	}
	return t, nil
}
