package core

// An offer is the set of a miss's tiles that one method of reconstruction would make, if the trigger
// chose that method. This file picks those tiles: the ones that would beat the base and be in time.

import (
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/core/sendq"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/qoe"
	"github.com/panotile/panotile/shared/track"
)

// offerBuilder gathers the offers of one miss, tile by tile.
type offerBuilder struct {
	miss    *Miss
	page    *manifest.Page
	jobs    *jobQueue
	workers int

	acceptsJobs bool          // the job queue takes more work
	queueDelay  time.Duration // how long a new job would wait for a worker
	softLimit   time.Duration // from now; only an offer's first job may end later than this
	hardLimit   time.Duration // from now; no job may end later than this

	// These are indexed by method ID.
	summaries [numMethodIDs]abi.Method
	errors    [numMethodIDs]errorSum
	totalWork [numMethodIDs]time.Duration // summed over all workers
}

// chooseOffers fills in a miss's offers from its plans, and returns the trigger's summary of each, by
// method ID. Tiles are taken in the request's order, which is from the middle of the view outwards.
func (e *Edge) chooseOffers(now time.Duration, miss *Miss, page *manifest.Page) [numMethodIDs]abi.Method {
	workers := e.cfg.Reconstruction.Workers
	builder := offerBuilder{
		miss:        miss,
		page:        page,
		jobs:        &e.jobQueue,
		workers:     workers,
		acceptsJobs: e.jobQueue.acceptsJobs(now, workers),
		queueDelay:  e.jobQueue.delay(now, workers),
	}
	builder.softLimit, builder.hardLimit = miss.timeLimits(now)

	for _, file := range miss.Files {
		builder.addTile(file.Key)
	}

	for id := range builder.summaries {
		summary := &builder.summaries[id]
		sum := &builder.errors[id]
		summary.ID = uint32(id)
		summary.PSNR = sum.meanPSNR(sum.reconstructed)
		summary.BasePSNR = sum.meanPSNR(sum.base)
		summary.FetchedPSNR = sum.meanPSNR(sum.origin)
	}
	return builder.summaries
}

// timeLimits returns how long from now the jobs of a miss should take, and how long they may take at most.
func (m *Miss) timeLimits(now time.Duration) (soft, hard time.Duration) {
	if m.deadline == sendq.Never {
		return MaxJobTime, MaxJobTime
	}
	// Tiles should come by the middle of their time on show. Equation 9 of the VRCT paper
	// expects a job to wait about as long as it works, so they get half of the time until then.
	middleOfShow := (m.due + m.deadline) / 2
	soft = min((middleOfShow-now)/2, MaxJobTime)
	hard = min(m.deadline-now, MaxJobTime)
	return soft, hard
}

// addTile adds a tile to the offer of each method that can make it well and in time, and adds the
// best of those plans to the offer of abi.Best.
func (b *offerBuilder) addTile(key cache.Key) {
	var best *reconplan.Plan
	for _, method := range reconplan.Methods {
		plan := findPlan(b.miss.plans[method], key.Tile)
		if plan == nil {
			continue
		}
		// Whatever the trigger, no viewer gets a tile that should look worse than the base.
		baseMSE := float64(b.page.BaseMSE(int(key.Segment))[key.Tile])
		beatsBase := plan.MSE < baseMSE
		if !beatsBase {
			continue
		}
		added := b.tryAdd(int(method), plan)
		if added && (best == nil || plan.MSE < best.MSE) {
			best = plan
		}
	}
	if best != nil {
		b.tryAdd(abi.Best, best)
	}
}

// findPlan returns the plan for a tile, or nil.
func findPlan(plans []reconplan.Plan, tile uint16) *reconplan.Plan {
	for i := range plans {
		if plans[i].Target.Tile == tile {
			return &plans[i]
		}
	}
	return nil
}

// tryAdd adds a plan to the offer of a method ID, and reports false if the workers have no time for it.
func (b *offerBuilder) tryAdd(id int, plan *reconplan.Plan) bool {
	needsJob := len(plan.Inputs) > 0 // a tile that is made already has no inputs
	if needsJob {
		reserved := b.tryReserveTime(id, plan)
		if !reserved {
			return false
		}
	}

	b.miss.offers[id] = append(b.miss.offers[id], plan)
	b.errors[id].add(b.page, plan.Target, plan.MSE)
	summary := &b.summaries[id]
	summary.Tiles++
	summary.Bytes += uint64(plan.Size)
	summary.OriginBytes += uint64(b.page.Entry(plan.Target).Size)
	return true
}

// tryReserveTime adds a plan's work to the offer of a method ID, and reports false if the offer
// would then end too late.
func (b *offerBuilder) tryReserveTime(id int, plan *reconplan.Plan) bool {
	summary := &b.summaries[id]
	jobTime := b.jobs.expectedTime(plan.Work)
	totalWork := b.totalWork[id] + jobTime

	// The workers share the jobs, but the offer cannot take less time than its longest job.
	offerTime := max(totalWork/time.Duration(b.workers), jobTime, summary.Work)
	endsIn := b.queueDelay + offerTime
	if !b.acceptsJobs || endsIn > b.hardLimit {
		return false
	}
	hasJobs := summary.Work > 0
	if hasJobs && endsIn > b.softLimit {
		return false
	}

	b.totalWork[id] = totalWork
	summary.Work = max(offerTime, 1) // 0 would mean that the tiles are made already
	return true
}

// errorSum adds up the mean squared errors of some tiles, in three versions of each.
type errorSum struct {
	tiles         float64 // how many were added
	reconstructed float64
	base          float64 // as the base stream shows them
	origin        float64 // as the origin has them
}

func (s *errorSum) add(page *manifest.Page, tile track.File, reconstructedMSE float64) {
	s.tiles++
	s.reconstructed += reconstructedMSE
	s.base += float64(page.BaseMSE(int(tile.Segment))[tile.Tile])
	s.origin += float64(page.Entry(tile).MSE)
}

// meanPSNR returns the PSNR, in dB, of the mean error that one of the three sums stands for.
func (s *errorSum) meanPSNR(sum float64) float64 {
	return qoe.PSNR(sum / max(s.tiles, 1))
}
