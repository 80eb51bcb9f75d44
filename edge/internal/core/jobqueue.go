package core

import (
	"math"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
)

// Limits on the jobs that are offered.
const (
	// maxJobsPerWorker bounds the queue.
	maxJobsPerWorker = 32
	// After maxConsecutiveFailures jobs have failed in a row, none is offered for failureBackoff.
	maxConsecutiveFailures = 3
	failureBackoff         = 10 * time.Second
)

// The estimate of the slowdown, which is a job's real time over its predicted work.
const (
	// slowdownMemory is how soon an idle queue goes back to trusting the predicted times.
	// Otherwise one slow period would rule out every job, and so every new measurement.
	slowdownMemory = 2 * time.Minute
	// slowdownGain is the weight of one job in the estimate. A larger one follows changes
	// sooner, and is noisier.
	slowdownGain = 0.3
	// A job that is predicted to take less than fullWeightSeconds weighs less in proportion, since
	// its time is mostly overhead.
	fullWeightSeconds = 0.05
	// One job's slowdown is clamped to this range, so that an outlier cannot wreck the estimate.
	minSlowdown = 0.02
	maxSlowdown = 50
	// minPredictedSeconds keeps a prediction of no work from dividing by zero.
	minPredictedSeconds = 1e-6
)

// The estimate of the service rate.
const (
	// serviceSmoothing is about how many requests the mean service time averages over.
	serviceSmoothing = 8
	// minServiceSeconds keeps the service rate finite when a request takes no work.
	minServiceSeconds = 0.001
)

// jobQueue holds the reconstruction jobs, and measures how fast the workers get through them. The
// trigger is told the figures of the VRCT paper's queueing model: the service rate μ, the arrival
// rate λ of tile requests, and the share p of them that is reconstructed.
type jobQueue struct {
	jobs    []*Job // oldest first, so the running ones come before those that wait
	running int

	consecutiveFailures int
	backoffUntil        time.Duration

	slowdown          float64 // a job's real time over its predicted work
	slowdownDecayedAt time.Duration
	serviceSeconds    float64 // the mean time that a reconstructed request takes, at a slowdown of 1

	tileRequests          eventMeter
	reconstructedRequests eventMeter // the tile requests that caused jobs
}

// find returns the job that makes a tile, or nil.
func (q *jobQueue) find(key cache.Key) *Job {
	for _, job := range q.jobs {
		if job.key() == key {
			return job
		}
	}
	return nil
}

// acceptsJobs reports whether the queue takes more jobs.
func (q *jobQueue) acceptsJobs(now time.Duration, workers int) bool {
	return now >= q.backoffUntil && len(q.jobs) < maxJobsPerWorker*workers
}

// expectedTime returns how long some predicted work should take on this machine, under its present load.
func (q *jobQueue) expectedTime(work time.Duration) time.Duration {
	return time.Duration(q.slowdown * float64(work))
}

// delay returns how long a new job would wait for a worker.
func (q *jobQueue) delay(now time.Duration, workers int) time.Duration {
	if len(q.jobs) < workers {
		return 0
	}
	var remaining time.Duration
	for _, job := range q.jobs {
		expected := q.expectedTime(job.Plan.Work)
		remaining += expected
		if job.running {
			remaining -= min(now-job.startedAt, expected)
		}
	}
	return remaining / time.Duration(workers)
}

// finish removes a running job, and learns from its time and its outcome.
func (q *jobQueue) finish(now time.Duration, job *Job, failed bool) {
	q.jobs = slices.DeleteFunc(q.jobs, func(other *Job) bool { return other == job })
	q.running--

	// A job that failed early says nothing about the workers' speed.
	took := now - job.startedAt
	if !failed || took > q.expectedTime(job.Plan.Work) {
		q.decaySlowdown(now)
		q.updateSlowdown(job.Plan.Work, took)
	}

	if !failed {
		q.consecutiveFailures = 0
		return
	}
	q.consecutiveFailures++
	if q.consecutiveFailures >= maxConsecutiveFailures {
		q.backoffUntil = now + failureBackoff
	}
}

// decaySlowdown lets the slowdown drift towards 1, for the time since the last call.
func (q *jobQueue) decaySlowdown(now time.Duration) {
	weight := decay(now-q.slowdownDecayedAt, slowdownMemory)
	q.slowdown = math.Pow(q.slowdown, weight)
	q.slowdownDecayedAt = now
}

// updateSlowdown adds one job to the slowdown, which is a moving geometric mean.
func (q *jobQueue) updateSlowdown(predicted, took time.Duration) {
	sample := took.Seconds() / max(predicted.Seconds(), minPredictedSeconds)
	sample = min(max(sample, minSlowdown), maxSlowdown)
	weight := slowdownGain * min(predicted.Seconds()/fullWeightSeconds, 1)
	q.slowdown *= math.Pow(sample/q.slowdown, weight)
}

// recordRequest counts a request that caused jobs, which are expected to keep the workers busy for serviceTime.
func (q *jobQueue) recordRequest(now, serviceTime time.Duration) {
	q.reconstructedRequests.add(now)

	seconds := serviceTime.Seconds() / q.slowdown
	if q.serviceSeconds == 0 {
		q.serviceSeconds = seconds
		return
	}
	q.serviceSeconds += (seconds - q.serviceSeconds) / serviceSmoothing
}

// serviceRate returns μ, the requests that the workers can reconstruct a second. Until a request has
// been recorded, it assumes that each takes the fallback time.
func (q *jobQueue) serviceRate(fallback time.Duration) float64 {
	seconds := q.serviceSeconds * q.slowdown
	if seconds == 0 {
		seconds = fallback.Seconds()
	}
	return 1 / max(seconds, minServiceSeconds)
}

// reconstructedShare returns p, the share of recent tile requests that caused jobs.
func (q *jobQueue) reconstructedShare(now time.Duration) float64 {
	arrivalRate := q.tileRequests.rate(now)
	if arrivalRate == 0 {
		return 0
	}
	return min(q.reconstructedRequests.rate(now)/arrivalRate, 1)
}
