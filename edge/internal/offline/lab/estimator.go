package lab

import (
	"math"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/shared/manifest"
)

// estimator puts a scenario's figures for the quality and time of reconstruction
// in place of the edge's own predictions.
type estimator struct {
	settings *scenario.Reconstruction
}

// estimate rewrites the plans for the missing tiles of one request, which page lists. Measured figures
// replace the predictions, and assumed ones replace either. An infinite error rules a plan out.
func (e estimator) estimate(page *manifest.Page, plans []reconplan.Plan) {
	settings := e.settings
	for i := range plans {
		plan := &plans[i]
		original := page.Entry(plan.Target)

		if settings.Measured != nil {
			e.applyMeasured(page, plan)
		}
		if settings.Loss > 0 {
			plan.MSE = degrade(original.MSE, settings.Loss)
			plan.Size = original.Size
		}
		if settings.Rate > 0 {
			// The rate is that of all workers together, and a request's tiles share its time equally.
			workerSecondsPerRequest := float64(settings.Workers) / settings.Rate
			plan.Work = fromSeconds(workerSecondsPerRequest / float64(len(plans)))
		}
		if !slices.Contains(settings.Methods, plan.Method) {
			plan.MSE = math.Inf(1)
		}
	}
}

// applyMeasured gives a plan the quality and time that the benchmark measured for its method.
func (e estimator) applyMeasured(page *manifest.Page, plan *reconplan.Plan) {
	benchmark := e.settings.Measured
	measured, ok := benchmark.Methods[plan.Method.String()]
	if !ok {
		plan.MSE = math.Inf(1)
		return
	}
	originalMSE := page.Entry(plan.Target).MSE

	// Every method but transcoding gains over the base what it gained in the benchmark, up to the original's quality.
	if plan.Method != reconplan.Transcode {
		baseMSE := page.BaseMSE(int(plan.Target.Segment))[plan.Target.Tile]
		plan.MSE = max(degrade(baseMSE, benchmark.Base-measured.PSNR), float64(originalMSE))
		plan.Work = fromSeconds(measured.Seconds)
		return
	}

	// Transcoding from a higher quality loses against the original what it lost in
	// the benchmark. From a lower quality, the plan already has the index's figure.
	if plan.Inputs[0].Quality > plan.Target.Quality {
		plan.MSE = degrade(originalMSE, benchmark.Original-measured.PSNR)
		plan.Work = fromSeconds(measured.Seconds)
	}
}

// degrade returns a mean squared error after a loss of PSNR. A negative loss is a gain.
func degrade(mse float32, lossDecibels float64) float64 {
	return float64(mse) * math.Pow(10, lossDecibels/10)
}

func fromSeconds(seconds float64) time.Duration {
	return time.Duration(seconds * float64(time.Second))
}
