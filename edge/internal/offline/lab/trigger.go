package lab

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/shared/manifest"
)

// triggerDriver asks the trigger, which answers in no time, and stands in for
// the workers: a job takes its predicted time, and gives its predicted quality.
type triggerDriver struct {
	*site
	plugin   *host.Plugin
	nextTick time.Duration
	jobs     []runningJob
	lateAt   time.Duration // of the last event that was added for a late job
}

type runningJob struct {
	*core.Job
	ends time.Duration
}

func newTriggerDriver(w *site) (*triggerDriver, error) {
	plugin, err := w.Trigger.Start(w.TriggerOptions)
	if err != nil {
		return nil, err
	}
	if plugin.Role != abi.Trigger {
		plugin.Close()
		return nil, fmt.Errorf("a %s policy follows the +; name a trigger there", plugin.Role)
	}
	return &triggerDriver{site: w, plugin: plugin, nextTick: time.Second}, nil
}

func (t *triggerDriver) rebuilding() core.ReconstructionConfig {
	return core.ReconstructionConfig{Workers: t.Reconstruction.Workers, Contents: &t.cache.store, Discard: !t.Reconstruction.Keep, Estimate: t.estimate}
}

// estimate puts the scenario's figures in place of the edge's predictions.
func (t *triggerDriver) estimate(page *manifest.Page, plans []reconplan.Plan) {
	r := &t.Reconstruction
	worse := func(mse float32, decibels float64) float64 { return float64(mse) * math.Pow(10, decibels/10) }
	for i := range plans {
		p := &plans[i]
		origin := page.Entry(p.Target)
		if r.Measured != nil {
			switch m, ok := r.Measured.Methods[p.Method.String()]; {
			case !ok:
				p.MSE = math.Inf(1)
			case p.Method != reconplan.Transcode:
				p.MSE, p.Work = worse(page.BaseMSE(int(p.Target.Segment))[p.Target.Tile], r.Measured.Base-m.PSNR), seconds(m.Seconds)
				p.MSE = max(p.MSE, float64(origin.MSE))
			case p.Inputs[0].Quality > p.Target.Quality: // from a lower quality, the index has the figure
				p.MSE, p.Work = worse(origin.MSE, r.Measured.Original-m.PSNR), seconds(m.Seconds)
			}
		}
		if r.Loss > 0 {
			p.MSE, p.Size = worse(origin.MSE, r.Loss), origin.Size
		}
		if r.Rate > 0 {
			p.Work = seconds(float64(r.Workers) / r.Rate / float64(len(plans)))
		}
		if !slices.Contains(r.Methods, p.Method) {
			p.MSE = math.Inf(1)
		}
	}
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

// tick makes up for the ticks since the last event.
func (t *triggerDriver) tick() {
	for ; t.nextTick <= t.now; t.nextTick += time.Second {
		t.fail(cache.Tell(t.plugin, &abi.Event{Type: abi.Ticked, Time: t.nextTick}))
	}
}

// tell gives the trigger, if there is one, an event that takes no answer.
func (t *triggerDriver) tell(e *abi.Event) {
	if t != nil {
		t.tick()
		e.Time = t.now
		t.fail(cache.Tell(t.plugin, e))
	}
}

func (t *triggerDriver) decide(m *core.Miss) {
	t.tick()
	e := &abi.Event{Type: abi.Missed, Time: t.now, Request: m.Request, Outlook: m.Outlook}
	answer, err := t.plugin.Handle(e)
	t.fail(err)
	method, reconstruct, err := host.Decision(e, answer)
	if t.fail(err); reconstruct {
		t.edge.Reconstruct(t.now, m, method)
	} else {
		t.edge.Decided(m)
	}
}

func (t *triggerDriver) startJobs() {
	for j := t.edge.NextJob(t.now); j != nil; j = t.edge.NextJob(t.now) {
		t.jobs = append(t.jobs, runningJob{j, t.now + j.Plan.Work})
		t.agenda.add(event{kind: rebuilt, site: t.site, at: t.now + j.Plan.Work})
	}
	if at := t.edge.JobExpiry(); at != never && at != t.lateAt {
		t.lateAt = at
		t.agenda.add(event{kind: rebuilt, site: t.site, at: at})
	}
}

func (t *triggerDriver) endJobs() {
	t.jobs = slices.DeleteFunc(t.jobs, func(j runningJob) bool {
		if j.ends <= t.now {
			t.edge.JobDone(t.now, j.Job, nil, nil)
		}
		return j.ends <= t.now
	})
}
