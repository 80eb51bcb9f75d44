package core

// This file carries out a trigger's choice to reconstruct tiles: it queues a Job for each, hands the
// jobs to the driver, and delivers the results. A job that fails or is late turns into a fetch.

import (
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/core/sendq"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/qoe"
	"github.com/panotile/panotile/shared/wire"
)

// MaxJobTime is when a driver should give up on a job. None is offered that is predicted to end later.
const MaxJobTime = 5 * time.Second

// A job is late after lateFactor times its predicted time plus lateGrace, or at its tile's deadline.
// The tile is then fetched too. Larger values save fetches, and leave viewers longer behind a slow job.
const (
	lateFactor = 2
	lateGrace  = 100 * time.Millisecond
)

// ReconstructionConfig sets up the reconstruction of missing tiles. The zero value turns it off.
type ReconstructionConfig struct {
	// Workers is how many jobs may run at once.
	Workers int
	// Contents gives the bytes that Config.Cache holds.
	Contents CacheContents
	// Discard sends each tile once, as the VRCT paper does. Otherwise it is kept
	// for other viewers, and replaced when the backhaul is idle.
	Discard bool
	// Estimate, if set, corrects the predictions of one method's plans for a request.
	Estimate func(page *manifest.Page, plans []reconplan.Plan)
}

// Job is the reconstruction of one tile, shared by all who miss the tile meanwhile.
type Job struct {
	Video *Video
	Plan  reconplan.Plan
	// Inputs has the bytes of each file in Plan.Inputs. They must not be changed.
	Inputs [][]byte

	running   bool
	startedAt time.Duration
	lateAt    time.Duration // when the tile is fetched as well; sendq.Never once that time has passed
}

func (j *Job) key() cache.Key { return j.Video.cacheKey(j.Plan.Target) }

// Reconstruct takes the place of Decided when the trigger chose one of the outlook's methods,
// or abi.Best. Tiles that the method did not offer to make are fetched.
func (e *Edge) Reconstruct(now time.Duration, miss *Miss, method uint32) {
	defer e.Decided(miss)
	if method >= uint32(len(miss.offers)) {
		return
	}

	anyAccepted := false
	var totalWork time.Duration
	for _, plan := range miss.offers[method] {
		accepted, newWork := e.reconstructTile(now, miss, plan)
		anyAccepted = anyAccepted || accepted
		totalWork += newWork
	}

	if anyAccepted {
		e.counters.ReconstructedRequests++
	}
	if totalWork > 0 {
		e.jobQueue.recordRequest(now, totalWork/time.Duration(e.cfg.Reconstruction.Workers))
	}
}

// reconstructTile acts on one plan of the chosen offer. It reports whether a reconstructed tile has
// answered the miss or is to answer it, and returns the expected time of the job that it queued, if any.
func (e *Edge) reconstructTile(
	now time.Duration, miss *Miss, plan *reconplan.Plan,
) (accepted bool, newWork time.Duration) {
	// The edge carried on while the trigger was deciding, so all that the plan assumed is checked again.
	key := miss.video.cacheKey(plan.Target)
	fetch := e.undecidedFetch(key)
	if fetch == nil {
		return false, 0
	}
	if tile := e.reconstructedTile(key); tile != nil && tile.MSE <= float32(plan.MSE) {
		e.deliverReconstructed(fetch, tile)
		e.replaceLater(key)
		return true, 0
	}

	job := e.jobQueue.find(key)
	if job == nil {
		job = e.newJob(miss.video, plan)
		if job == nil {
			return false, 0
		}
		newWork = e.jobQueue.expectedTime(plan.Work)
		predicted := e.jobQueue.delay(now, e.cfg.Reconstruction.Workers) + newWork
		job.lateAt = min(now+lateFactor*predicted+lateGrace, miss.deadline)
		e.jobQueue.jobs = append(e.jobQueue.jobs, job)
	}

	// The fetch stays undecided, and so goes to the origin, if the job is late or a download needs the tile.
	isLate := job.lateAt == sendq.Never
	if isLate || slices.ContainsFunc(fetch.waiters, waiter.isDownload) {
		return false, newWork
	}
	fetch.state = fetchReconstructing
	return true, newWork
}

// newJob gathers the inputs of a plan from the cache. It returns nil if one of them has been evicted.
// A plan without inputs counted on a tile that was reconstructed before and is gone, so it gives nil too.
func (e *Edge) newJob(video *Video, plan *reconplan.Plan) *Job {
	if len(plan.Inputs) == 0 {
		return nil
	}
	job := &Job{Video: video, Plan: *plan}
	job.Plan.Inputs = slices.Clone(plan.Inputs) // the Miss reuses the original
	for _, input := range plan.Inputs {
		data, ok := e.cfg.Reconstruction.Contents.Peek(video.cacheKey(input))
		if !ok {
			return nil
		}
		job.Inputs = append(job.Inputs, data)
	}
	return job
}

// NextJob returns a tile to make, or nil. The driver ends it with JobDone. NextJob also turns late
// jobs into fetches. A late job that is running goes on, and may still beat its fetch.
func (e *Edge) NextJob(now time.Duration) *Job {
	e.pruneJobs(now)

	queue := &e.jobQueue
	if queue.running == len(queue.jobs) || queue.running == e.cfg.Reconstruction.Workers {
		return nil
	}
	job := queue.jobs[queue.running] // the running jobs are the oldest, so this is the first that waits
	job.running = true
	job.startedAt = now
	queue.running++
	e.counters.Jobs++
	return job
}

// pruneJobs has the tiles of late jobs fetched, and drops the waiting jobs that are late or no longer wanted.
func (e *Edge) pruneJobs(now time.Duration) {
	e.jobQueue.jobs = slices.DeleteFunc(e.jobQueue.jobs, func(job *Job) bool {
		fetch := e.fetches[job.key()]
		awaited := fetch != nil && fetch.state == fetchReconstructing
		isLate := job.lateAt <= now

		if isLate {
			job.lateAt = sendq.Never
		}
		if isLate && awaited {
			e.counters.LateJobs++
			e.queueForOrigin(fetch)
		}
		return !job.running && (isLate || !awaited)
	})
}

// JobExpiry returns when NextJob should be called even if nothing else happens, or sendq.Never.
func (e *Edge) JobExpiry() time.Duration {
	soonest := sendq.Never
	for _, job := range e.jobQueue.jobs {
		soonest = min(soonest, job.lateAt)
	}
	return soonest
}

// JobDone ends a job with the tile's bytes, or with the error that stopped it. After an error the tile is fetched.
func (e *Edge) JobDone(now time.Duration, job *Job, data []byte, err error) {
	failed := err != nil
	e.jobQueue.finish(now, job, failed)

	key := job.key()
	fetch := e.fetches[key]
	if failed {
		e.counters.FailedJobs++
		if fetch != nil && fetch.state == fetchReconstructing {
			e.queueForOrigin(fetch)
		}
		return
	}

	tile := &cache.ReconstructedTile{Data: data, Entry: manifest.EntryFor(data), Method: uint32(job.Plan.Method)}
	tile.MSE = float32(job.Plan.MSE)
	if e.cfg.SizesOnly {
		tile.Size = job.Plan.Size
	}
	if !e.cfg.Reconstruction.Discard {
		kept := e.cfg.Reconstruction.Contents.PutReconstructed(key, tile)
		if kept {
			e.replaceLater(key)
		}
	}

	// The waiters of an undecided fetch get what the trigger chooses for them. Those of a load or a
	// borrow are about to get the origin's tile.
	if fetch != nil && fetch.state != fetchUndecided && !fetch.bypassesBackhaul() {
		e.deliverReconstructed(fetch, tile)
	}
}

// deliverReconstructed gives a reconstructed tile to the viewers who wait on a fetch.
// Downloads go on waiting for the origin's tile.
func (e *Edge) deliverReconstructed(fetch *Fetch, tile *cache.ReconstructedTile) {
	payload := sendq.Payload{
		Data:    tile.Data,
		Size:    tile.Size,
		Hash:    tile.Hash,
		Quality: fetch.File.Quality,
		Source:  wire.Reconstructed,
		PSNR:    wire.DecibelsOf(qoe.PSNR(float64(tile.MSE))),
	}
	fetch.waiters = slices.DeleteFunc(fetch.waiters, func(w waiter) bool {
		if w.isDownload() {
			return false
		}
		w.session.queue.Fill(w.ticket, payload)
		w.session.wake()
		e.counters.Reconstructed++
		return true
	})

	if len(fetch.waiters) > 0 && !fetch.isQueuedOrRunning() {
		e.queueForOrigin(fetch)
	}
	e.dropIfUnwanted(fetch)
}

// reconstructedTile returns the reconstruction of a tile that the cache keeps, or nil.
func (e *Edge) reconstructedTile(key cache.Key) *cache.ReconstructedTile {
	if e.cfg.Reconstruction.Workers == 0 || key.Kind != abi.Tile {
		return nil
	}
	return e.cfg.Reconstruction.Contents.Reconstructed(key)
}
