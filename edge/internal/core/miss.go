package core

// This file prepares a request with missing tiles for the trigger, the plugin that chooses between
// fetching and reconstructing them. What the trigger is told of that choice is the outlook.

import (
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/core/sendq"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// numMethodIDs is how many IDs a trigger can choose from: abi.Best, which is 0 and means the best
// method for each tile, and then each method of reconstruction.
const numMethodIDs = 1 + len(reconplan.Methods)

// Miss is a request, after its lookup, with missing tiles that nobody is fetching.
// The edge reuses a Miss, and the slices in it, once it has been decided.
type Miss struct {
	cache.Request
	// Outlook is what fetching and each method of reconstruction are expected to give.
	Outlook abi.Outlook

	video    *Video
	due      time.Duration // when the tiles begin to play
	deadline time.Duration // when they are of no more use, or sendq.Never

	// plans has, by method ID, a plan for every tile that the method can make.
	plans [numMethodIDs][]reconplan.Plan
	// offers points, by method ID, to those plans that beat the base and would end in time.
	offers [numMethodIDs][]*reconplan.Plan
}

// queueMiss copies a request that has been looked up, and queues it for NextMiss.
func (e *Edge) queueMiss(request cache.Request, video *Video, due, deadline time.Duration) {
	miss := e.freeMisses.get()
	request.Files = append(miss.Files[:0], request.Files...)
	miss.Request = request
	miss.video = video
	miss.due = due
	miss.deadline = deadline
	e.misses = append(e.misses, miss)
}

// NextMiss returns a request for the trigger to see, or nil. Its tiles wait until
// Decided or Reconstruct. The driver may ask the trigger while the edge carries on.
func (e *Edge) NextMiss(now time.Duration) *Miss {
	if len(e.misses) == 0 {
		return nil
	}
	miss := e.misses[0]
	e.misses = slices.Delete(e.misses, 0, 1)

	if e.runningFetches > 0 {
		miss.Backhaul = e.backhaul.rateWhileBusy(now)
	}
	miss.Outlook = abi.Outlook{Methods: miss.Outlook.Methods[:0], Backlog: e.backlogBytes}
	if miss.deadline != sendq.Never {
		miss.Outlook.Deadline = max(miss.deadline-now, 1) // 0 would mean that there is no deadline
	}
	for id := range miss.offers {
		miss.offers[id] = miss.offers[id][:0]
	}

	isDownload := miss.Viewer == 0
	if e.cfg.Reconstruction.Workers > 0 && !isDownload {
		e.addReconstructionOutlook(now, miss)
	}
	return miss
}

// Decided lets the tiles of a miss be fetched. The driver does not use the miss afterwards.
func (e *Edge) Decided(miss *Miss) {
	for _, file := range miss.Files {
		if fetch := e.undecidedFetch(file.Key); fetch != nil {
			e.queueForOrigin(fetch)
		}
	}
	miss.video = nil
	e.freeMisses.put(miss)
}

// undecidedFetch returns a file's fetch if it still waits for the trigger, and otherwise nil.
func (e *Edge) undecidedFetch(key cache.Key) *Fetch {
	fetch := e.fetches[key]
	if fetch == nil || fetch.state != fetchUndecided {
		return nil
	}
	return fetch
}

// addReconstructionOutlook works out what each method could do for a miss, and completes its outlook.
func (e *Edge) addReconstructionOutlook(now time.Duration, miss *Miss) {
	page := e.parsedPage(miss.video, int(miss.Files[0].Segment))
	if page == nil {
		return
	}
	outlook := &miss.Outlook

	e.jobQueue.decaySlowdown(now)
	for _, method := range reconplan.Methods {
		miss.plans[method] = e.planTiles(miss, method, page)
	}

	var missing errorSum
	for _, file := range miss.Files {
		if !file.Hit {
			missing.add(page, cache.FileOf(file.Key), 0)
		}
	}
	outlook.BasePSNR = missing.meanPSNR(missing.base)
	outlook.FetchedPSNR = missing.meanPSNR(missing.origin)

	summaries := e.chooseOffers(now, miss, page)
	var longestWork time.Duration
	for id, summary := range summaries {
		redundant := id == abi.Best && miss.bestIsOneMethod()
		if summary.Tiles == 0 || redundant {
			continue
		}
		outlook.Methods = append(outlook.Methods, summary)
		longestWork = max(longestWork, summary.Work)
	}

	outlook.ServiceRate = e.jobQueue.serviceRate(longestWork)
	outlook.ArrivalRate = e.jobQueue.tileRequests.rate(now)
	outlook.Share = e.jobQueue.reconstructedShare(now)
}

// bestIsOneMethod reports whether the offer of abi.Best is the same as that of a single method.
func (m *Miss) bestIsOneMethod() bool {
	for _, method := range reconplan.Methods {
		if slices.Equal(m.offers[method], m.offers[abi.Best]) {
			return true
		}
	}
	return false
}

// planTiles returns one method's plans for the undecided tiles of a miss, in the memory of the plans
// that the Miss had before. A tile that the method has made already gets a plan with no inputs and no work.
func (e *Edge) planTiles(miss *Miss, method reconplan.Method, page *manifest.Page) []reconplan.Plan {
	plans := miss.plans[method][:0]
	finished := e.buffers.finishedPlans[:0]
	cached := &e.buffers.cachedVideo
	*cached = cachedVideo{edge: e, video: miss.video}

	for _, file := range miss.Files {
		if file.Hit || e.undecidedFetch(file.Key) == nil {
			continue
		}
		target := cache.FileOf(file.Key)

		if tile := e.reconstructedTile(file.Key); tile != nil && tile.Method == uint32(method) {
			plan := reconplan.Plan{Method: method, Target: target, MSE: float64(tile.MSE), Size: tile.Size}
			finished = append(finished, plan)
			continue
		}

		// The slice is extended, not appended to, so that Make reuses the Inputs of the old plan in that place.
		next := len(plans)
		plans = slices.Grow(plans, 1)[:next+1]
		possible := plans[next].Make(method, miss.video.Manifest, target, cached)
		if !possible {
			plans = plans[:next]
		}
	}

	if e.cfg.Reconstruction.Estimate != nil {
		e.cfg.Reconstruction.Estimate(page, plans)
	}
	e.buffers.finishedPlans = finished
	return append(plans, finished...)
}

// cachedVideo is what the edge has in memory of one video. It implements reconplan.Cache.
type cachedVideo struct {
	edge  *Edge
	video *Video
}

func (c *cachedVideo) Has(file track.File) bool {
	_, ok := c.edge.cfg.Reconstruction.Contents.Peek(c.video.cacheKey(file))
	return ok
}

func (c *cachedVideo) Page(segment int) *manifest.Page {
	return c.edge.parsedPage(c.video, segment)
}
