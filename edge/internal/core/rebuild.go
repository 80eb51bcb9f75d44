package core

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

const (
	// MaxJobTime is when a driver should give up on a job. None is offered that is predicted to end later.
	MaxJobTime = 5 * time.Second
	// A job is late after twice its predicted time and lateGrace, or at its tile's deadline.
	lateGrace = 100 * time.Millisecond
	// maxReplacements bounds the list of stand-ins that wait for the origin's tile.
	maxReplacements = 4096
)

// ReconstructionConfig sets up the reconstruction of missing tiles. The zero value turns it off.
type ReconstructionConfig struct {
	Workers  int
	Contents CacheContents // the bytes of Config.Cache
	// Discard sends each tile once, as the VRCT paper does. Otherwise it is kept
	// for other viewers, and replaced when the backhaul is idle.
	Discard bool
	// Estimate, if set, corrects the predictions of one method's plans for a request.
	Estimate func(page *manifest.Page, plans []reconplan.Plan)
}

// Job is the making of one tile, shared by all who miss it meanwhile.
type Job struct {
	Video  *Video
	Plan   reconplan.Plan
	Inputs [][]byte // of Plan.Inputs; they must not be changed

	running     bool
	began, late time.Duration
}

func (j *Job) key() cache.Key { return cache.KeyOf(j.Video.handle, j.Plan.Target) }

// Reconstruct is Decided for a trigger that chose one of the outlook's methods,
// or abi.Best. Tiles that the method did not offer to make are fetched.
func (e *Edge) Reconstruct(now time.Duration, m *Miss, method uint32) {
	defer e.Decided(m)
	if method >= uint32(len(m.offers)) {
		return
	}
	w, workers := &e.workshop, e.cfg.Reconstruction.Workers
	var work time.Duration
	chosen := false
	for _, p := range m.offers[method] {
		// Much may have happened while the trigger was deciding.
		key := cache.KeyOf(m.video.handle, p.Target)
		f := e.fetches[key]
		if f == nil || f.state != undecided {
			continue
		}
		if s := e.standIn(key); s != nil && s.MSE <= float32(p.MSE) {
			e.deliver(f, s)
			e.replaceLater(key)
			chosen = true
			continue
		}
		i := slices.IndexFunc(w.jobs, func(j *Job) bool { return j.key() == key })
		if i < 0 {
			j := e.newJob(m.video, p)
			if j == nil {
				continue
			}
			j.late = min(now+2*(w.wait(now, workers)+w.scaled(p.Work))+lateGrace, m.deadline)
			i, w.jobs, work = len(w.jobs), append(w.jobs, j), work+w.scaled(p.Work)
		}
		if w.jobs[i].late != sendq.Never && !slices.ContainsFunc(f.waiters, waiter.downloads) {
			f.state, chosen = rebuilding, true
		}
	}
	if chosen {
		e.counters.ReconstructedRequests++
	}
	if work > 0 {
		w.serve(now, work/time.Duration(workers))
	}
}

func (w waiter) downloads() bool { return w.session.viewer == 0 }

// newJob returns nil if an input has been evicted, or the stand-in that p counted on.
func (e *Edge) newJob(v *Video, p *reconplan.Plan) *Job {
	if len(p.Inputs) == 0 {
		return nil
	}
	j := &Job{Video: v, Plan: *p}
	j.Plan.Inputs = slices.Clone(p.Inputs)
	for _, input := range p.Inputs {
		data, ok := e.cfg.Reconstruction.Contents.Peek(cache.KeyOf(v.handle, input))
		if !ok {
			return nil
		}
		j.Inputs = append(j.Inputs, data)
	}
	return j
}

// NextJob returns a tile to make, or nil. The driver ends it with Rebuilt. It also
// turns late jobs into fetches; one that is running goes on, and may still win.
func (e *Edge) NextJob(now time.Duration) *Job {
	w := &e.workshop
	w.jobs = slices.DeleteFunc(w.jobs, func(j *Job) bool {
		f := e.fetches[j.key()]
		awaited := f != nil && f.state == rebuilding
		if j.late <= now {
			if j.late = sendq.Never; awaited {
				e.counters.LateJobs++
				e.schedule(f)
			}
			return !j.running
		}
		return !j.running && !awaited
	})
	if w.working == len(w.jobs) || w.working == e.cfg.Reconstruction.Workers {
		return nil
	}
	j := w.jobs[w.working] // the running ones are the oldest
	j.running, j.began = true, now
	w.working++
	e.counters.Jobs++
	return j
}

// JobExpiry returns when NextJob should be called even if nothing else happens, or sendq.Never.
func (e *Edge) JobExpiry() time.Duration {
	soonest := sendq.Never
	for _, j := range e.workshop.jobs {
		soonest = min(soonest, j.late)
	}
	return soonest
}

// JobDone ends a job with the tile's bytes, or with why there are none, in which case it is fetched.
func (e *Edge) JobDone(now time.Duration, j *Job, data []byte, err error) {
	w, key := &e.workshop, j.key()
	w.jobs = slices.DeleteFunc(w.jobs, func(other *Job) bool { return other == j })
	w.working--
	if took := now - j.began; err == nil || took > w.scaled(j.Plan.Work) {
		w.relax(now)
		w.measure(j.Plan.Work, took)
	}
	f := e.fetches[key]
	if err != nil {
		e.counters.FailedJobs++
		if w.failures++; w.failures >= failuresInARow {
			w.restEnds = now + restAfterFailures
		}
		if f != nil && f.state == rebuilding {
			e.schedule(f)
		}
		return
	}
	w.failures = 0
	s := &cache.ReconstructedTile{Data: data, Entry: manifest.EntryFor(data), Method: uint32(j.Plan.Method)}
	if s.MSE = float32(j.Plan.MSE); e.cfg.SizesOnly {
		s.Size = j.Plan.Size
	}
	if !e.cfg.Reconstruction.Discard && e.cfg.Reconstruction.Contents.PutReconstructed(key, s) {
		e.replaceLater(key)
	}
	if f != nil && f.state != undecided && !f.aside() { // or a trigger is choosing for those who wait, or the real tile is at hand
		e.deliver(f, s)
	}
}

// deliver gives a stand-in to the viewers who wait for a tile. Downloads go on waiting for the origin's.
func (e *Edge) deliver(f *Fetch, s *cache.ReconstructedTile) {
	payload := sendq.Payload{
		Data: s.Data, Size: s.Size, Hash: s.Hash, Quality: f.File.Quality,
		Source: wire.Reconstructed, PSNR: wire.DecibelsOf(qoe.PSNR(float64(s.MSE))),
	}
	f.waiters = slices.DeleteFunc(f.waiters, func(w waiter) bool {
		if !w.downloads() {
			w.session.queue.Fill(w.ticket, payload)
			w.session.wake()
			e.counters.Reconstructed++
		}
		return !w.downloads()
	})
	if len(f.waiters) > 0 && f.state < pending {
		e.schedule(f)
	}
	e.dropIfUnwanted(f)
}

func (e *Edge) standIn(k cache.Key) *cache.ReconstructedTile {
	if e.cfg.Reconstruction.Workers == 0 || k.Kind != abi.Tile {
		return nil
	}
	return e.cfg.Reconstruction.Contents.Reconstructed(k)
}

func (e *Edge) replaceLater(k cache.Key) {
	w := &e.workshop
	if len(w.replace) == maxReplacements {
		w.replace = slices.Delete(w.replace, 0, maxReplacements/4) // they are listed again if they are used
	}
	w.replace = append(w.replace, k)
}

// nextReplacement returns the fetch of a tile that has a stand-in, or nil. One starts only on an idle backhaul.
func (e *Edge) nextReplacement(now time.Duration) *Fetch {
	for w := &e.workshop; len(w.replace) > 0 && e.running == 0 && len(e.misses) == 0; {
		k := w.replace[len(w.replace)-1]
		w.replace = w.replace[:len(w.replace)-1]
		if entry := e.unfetched(k); entry != nil && e.standIn(k) != nil {
			e.counters.Replacements++
			return e.startAhead(now, k, entry)
		}
	}
	return nil
}
