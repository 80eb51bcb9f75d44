package reconbench

import (
	"context"
	"math/rand/v2"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/reconstruct"
	"github.com/panotile/panotile/shared/track"
)

// Outcome is what came of one plan.
type Outcome struct {
	Plan         reconplan.Plan
	Facts        reconplan.Facts
	MSE, BaseMSE float64
	Bytes        int
}

// Pattern names the inputs that the plan had.
func (o *Outcome) Pattern() string {
	times := 0
	for _, f := range o.Plan.Inputs {
		if f.Segment != o.Plan.Target.Segment {
			times++
		}
	}
	if o.Plan.Method != reconplan.Guided {
		return o.Plan.Method.String()
	}
	return [...]string{"guided, neighbours alone", "guided, one side in time", "guided, both sides in time"}[times]
}

// Batch is the processor time of some jobs together. That of a process that lives on cannot be read for each job.
type Batch struct {
	Load    [reconplan.Loads]float64
	Seconds float64
}

// Measurements are those of one clip.
type Measurements struct {
	Outcomes []Outcome
	Batches  []Batch
}

// Measure makes so many tiles with guided, and a quarter as many with each other
// method, from random caches. Nothing else in this process may be at work.
func (v *Video) Measure(ctx context.Context, r *rand.Rand, count int) (*Measurements, error) {
	tiles := v.randomTiles(r, count)
	truth, err := v.Truth(ctx, tiles)
	if err != nil {
		return nil, err
	}
	// The edge pays for a start seldom, so it is measured and left out.
	start := ProcessorTime()
	if err := reconstruct.Available(); err != nil {
		return nil, err
	}
	startUp, all := ProcessorTime()-start, new(Measurements)
	var made []Version
	var truths []Pictures
	for _, method := range reconplan.Methods {
		var runner reconstruct.Runner
		var batch Batch
		start, before := ProcessorTime(), len(made)
		for i, target := range tiles {
			if method != reconplan.Guided && len(made)-before > count/4 {
				break
			}
			p, inputs := v.randomPlan(r, method, target)
			if p == nil || p.Copies() {
				continue
			}
			data, err := runner.Run(ctx, v.Manifest, p, inputs)
			if err != nil {
				runner.Close()
				return nil, err
			}
			o := v.Outcome(p)
			o.Bytes = len(data)
			for k, load := range o.Facts.Load {
				batch.Load[k] += load
			}
			all.Outcomes, made, truths = append(all.Outcomes, o), append(made, Version{target, data}), append(truths, truth[i])
		}
		if runner.Close(); len(made) > before {
			batch.Seconds = max(ProcessorTime()-start-startUp, 1).Seconds()
			all.Batches = append(all.Batches, batch)
		}
	}
	errors, err := v.Errors(ctx, made, func(i int) Pictures { return truths[i] })
	for i, mse := range errors {
		all.Outcomes[i].MSE = mse
	}
	return all, err
}

// Outcome returns what is known of a plan before it is run.
func (v *Video) Outcome(p *reconplan.Plan) Outcome {
	segment, cache := int(p.Target.Segment), holding{v, func(track.File) bool { return true }}
	return Outcome{Plan: *p, Facts: p.Facts(v.Manifest, cache), BaseMSE: float64(v.Page(segment).BaseMSE(segment)[p.Target.Tile])}
}
