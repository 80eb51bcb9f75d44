package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
	"github.com/panotile/panotile/edge/internal/offline/lab/report"
	"github.com/panotile/panotile/edge/internal/offline/planner/paper"
)

// fleet sets three edges that cooperate against three that do not.
func (s *study) fleet(ctx context.Context) error {
	alone, err := simulate(ctx, "fleet", s.heads("lo2017"), "fleet.cooperate=false")
	if err != nil {
		return err
	}
	together, err := simulate(ctx, "fleet", s.heads("lo2017"))
	if err != nil {
		return err
	}
	t := table{{"Policy and cache", "Origin, alone (MB)", "Together (MB)", "Saving (%)", "From neighbours (MB)", "Own hits, alone (%)", "Together (%)", "QoE, alone", "Together"}}
	for i, row := range together.Rows {
		with, without := row.Metrics, alone.Rows[i].Metrics
		var savings []float64
		for seed, bytes := range with["backhaul_bytes"].Seeds {
			savings = append(savings, 1-bytes/without["backhaul_bytes"].Seeds[seed])
		}
		t.add("`"+row.Policy+"`, "+row.CacheSize, mean(without, "backhaul_bytes"), mean(with, "backhaul_bytes"), percent(experiment.EstimateOf(savings)),
			mean(with, "peer_bytes"), mean(without, "hit_ratio"), mean(with, "hit_ratio"), mean(without, "qoe"), mean(with, "qoe"))
	}
	return s.publish("fleet", t)
}

// joint reruns the sweeps of Maniotis et al., and times the planner.
func (s *study) joint(ctx context.Context) error {
	sweeps, err := paper.Usual().Sweeps(ctx, func(int, int) {})
	if err != nil {
		return err
	}
	average := func(sweep paper.Sweep, i int, scheme string, of func(paper.Outcome) float64) float64 {
		return 100 * stat.Mean(sweep.Figures(i, scheme, of), nil)
	}
	reduction := func(o paper.Outcome) float64 { return o.Reduction }
	bySize, sizes := sweeps[0], table{{"Distortion reduction, and soft hits (%)", "`joint`", "`ic`", "`jcl`", "`jcnt`", "`icnt`", "Gap of `joint` to its bound (%)"}}
	for i, size := range bySize.Values {
		cells := []string{fmt.Sprintf("Cache of %g%%", size)}
		for _, scheme := range paper.Schemes {
			cells = append(cells, fmt.Sprintf("%.1f, %.1f", average(bySize, i, scheme, reduction), average(bySize, i, scheme, func(o paper.Outcome) float64 { return o.HitRatio })))
		}
		sizes.add(append(cells, fmt.Sprintf("%.1f", average(bySize, i, "joint", paper.Outcome.Gap)))...)
	}
	leads := table{{"Lead of `joint` in points, at the two ends", "Over `ic`", "`jcl`", "`jcnt`", "`icnt`", "The paper"}}
	for _, sweep := range sweeps {
		last := len(sweep.Values) - 1
		cells := []string{fmt.Sprintf("%s: %g to %g (%s)", sweep.Title, sweep.Values[0], sweep.Values[last], sweep.Unit)}
		for _, scheme := range paper.Schemes[1:] {
			lead := func(i int) float64 {
				return average(sweep, i, "joint", reduction) - average(sweep, i, scheme, reduction)
			}
			cells = append(cells, fmt.Sprintf("%.0f, %.0f", lead(0), lead(last)))
		}
		leads.add(append(cells, sweep.Claim)...)
	}
	times, large := table{{"One plan, with its check", "Wall clock (s)", "Gap (%)"}}, paper.Usual()
	large.Edges, large.Viewers, large.Videos = 50, 300, 500
	for _, setting := range []paper.Setting{paper.Usual(), large} {
		began := time.Now()
		o, err := setting.Run(ctx, "joint")
		if err != nil {
			return err
		}
		times.add(fmt.Sprintf("%d edges, %d viewers, %d videos", o.Edges, o.Viewers, o.Videos), fmt.Sprintf("%.1f", time.Since(began).Seconds()), fmt.Sprintf("%.1f", 100*o.Gap()))
	}
	return errors.Join(s.publish("joint", sizes), s.publish("joint-claims", leads), s.publish("joint-times", times),
		s.plot("joint-size", report.PlanCurves(bySize)[0]), s.plot("joint-zipf", report.PlanCurves(sweeps[len(sweeps)-1])[0]))
}
