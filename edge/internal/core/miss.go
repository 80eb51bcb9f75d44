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
	"github.com/panotile/panotile/shared/track"
)

// Miss is a request, after its lookup, with missing tiles that nobody is fetching.
type Miss struct {
	cache.Request
	Outlook abi.Outlook

	video         *Video
	due, deadline time.Duration
	plans         [methodIDs][]reconplan.Plan  // for every tile that the method can make
	offers        [methodIDs][]*reconplan.Plan // those that are worth making, and in time
}

// methodIDs counts abi.Best too.
const methodIDs = 1 + len(reconplan.Methods)

// NextMiss returns a request for the trigger to see, or nil. Its tiles wait until
// Decided or Reconstruct. The driver may ask the trigger while the edge carries on.
func (e *Edge) NextMiss(now time.Duration) *Miss {
	if len(e.misses) == 0 {
		return nil
	}
	m := e.misses[0]
	e.misses = slices.Delete(e.misses, 0, 1)
	m.Outlook = abi.Outlook{Methods: m.Outlook.Methods[:0], Backlog: e.backlog}
	if e.running > 0 {
		m.Backhaul = e.backhaul.rateAt(now)
	}
	if m.deadline != sendq.Never {
		m.Outlook.Deadline = max(m.deadline-now, 1)
	}
	for id := range m.offers {
		m.offers[id] = m.offers[id][:0]
	}
	if e.cfg.Reconstruction.Workers > 0 && m.Viewer != 0 {
		e.survey(now, m)
	}
	return m
}

// Decided lets a miss's tiles be fetched, and takes m back.
func (e *Edge) Decided(m *Miss) {
	for _, file := range m.Files {
		if f := e.fetches[file.Key]; f != nil && f.state == undecided {
			e.schedule(f)
		}
	}
	m.video = nil
	release(&e.spareMisses, m)
}

// holdings is the cache's content for one video.
type holdings struct {
	edge  *Edge
	video *Video
}

func (h *holdings) Has(f track.File) bool {
	_, ok := h.edge.cfg.Reconstruction.Contents.Peek(cache.KeyOf(h.video.handle, f))
	return ok
}

func (h *holdings) Page(segment int) *manifest.Page { return h.edge.page(h.video, segment) }

// survey works out what each method could do for a miss.
func (e *Edge) survey(now time.Duration, m *Miss) {
	w, o := &e.workshop, &m.Outlook
	page := e.page(m.video, int(m.Files[0].Segment))
	if page == nil {
		return
	}
	w.relax(now)
	for _, method := range reconplan.Methods {
		m.plans[method] = e.planAll(m, method, page)
	}
	var missing errorSum
	for _, file := range m.Files {
		if !file.Hit {
			missing.add(page, cache.FileOf(file.Key), 0)
		}
	}
	_, o.BasePSNR, o.FetchedPSNR = missing.psnr()

	offered, first := e.offer(now, m, page), time.Duration(0)
	for id, method := range offered {
		// The mixture is listed only where it is none of the others.
		if method.Tiles > 0 && (id != abi.Best || !slices.ContainsFunc(m.offers[1:], func(own []*reconplan.Plan) bool { return slices.Equal(own, m.offers[id]) })) {
			o.Methods, first = append(o.Methods, method), max(first, method.Work)
		}
	}
	o.ServiceRate, o.ArrivalRate, o.Share = w.rates(now, first)
}

// planAll returns one method's plans for the tiles that wait on a miss. A tile that it has made before takes no work.
func (e *Edge) planAll(m *Miss, method reconplan.Method, page *manifest.Page) []reconplan.Plan {
	w, plans := &e.workshop, m.plans[method][:0]
	w.holdings = holdings{e, m.video}
	made := w.made[:0]
	for _, file := range m.Files {
		if f := e.fetches[file.Key]; file.Hit || f == nil || f.state != undecided {
			continue
		}
		if s := e.standIn(file.Key); s != nil && s.Method == uint32(method) {
			made = append(made, reconplan.Plan{Method: method, Target: cache.FileOf(file.Key), MSE: float64(s.MSE), Size: s.Size})
			continue
		}
		plans = slices.Grow(plans, 1) // beyond the length lie old plans, whose Inputs are reused
		if plans[:len(plans)+1][len(plans)].Make(method, m.video.Manifest, cache.FileOf(file.Key), &w.holdings) {
			plans = plans[:len(plans)+1]
		}
	}
	if e.cfg.Reconstruction.Estimate != nil {
		e.cfg.Reconstruction.Estimate(page, plans)
	}
	w.made = made
	return append(plans, made...)
}

// offer chooses for each method, and for their mixture, the tiles to make. They
// are taken in the request's order, which is from the middle of the view outwards.
func (e *Edge) offer(now time.Duration, m *Miss, page *manifest.Page) (methods [methodIDs]abi.Method) {
	w, workers := &e.workshop, e.cfg.Reconstruction.Workers
	// Tiles should come by the middle of their time on show. Equation 9 of the VRCT paper
	// expects a job to wait about as long as it works, so they get half of the time until then.
	comfort, limit := MaxJobTime, MaxJobTime
	if m.deadline != sendq.Never {
		comfort, limit = min(((m.due+m.deadline)/2-now)/2, limit), min(m.deadline-now, limit)
	}
	wait, open := w.wait(now, workers), w.open(now, workers)
	var sums [len(methods)]errorSum
	var work [len(methods)]time.Duration
	take := func(id int, p *reconplan.Plan) bool {
		method := &methods[id]
		if len(p.Inputs) > 0 {
			own := w.scaled(p.Work)
			took := max((work[id]+own)/time.Duration(workers), own, method.Work)
			if !open || wait+took > limit || wait+took > comfort && method.Work > 0 {
				return false
			}
			work[id], method.Work = work[id]+own, max(took, 1)
		}
		m.offers[id] = append(m.offers[id], p)
		sums[id].add(page, p.Target, p.MSE)
		method.Tiles++
		method.Bytes += uint64(p.Size)
		method.OriginBytes += uint64(page.Entry(p.Target).Size)
		return true
	}
	for _, file := range m.Files {
		var best *reconplan.Plan
		for _, method := range reconplan.Methods {
			plans := m.plans[method]
			i := slices.IndexFunc(plans, func(p reconplan.Plan) bool { return p.Target.Tile == file.Tile })
			// Whatever the trigger, no viewer gets a tile that should look worse than the base.
			if i < 0 || !(plans[i].MSE < float64(page.BaseMSE(int(file.Segment))[file.Tile])) {
				continue
			}
			if take(int(method), &plans[i]) && (best == nil || plans[i].MSE < best.MSE) {
				best = &plans[i]
			}
		}
		if best != nil {
			take(abi.Best, best)
		}
	}
	for id := range methods {
		methods[id].ID = uint32(id)
		methods[id].PSNR, methods[id].BasePSNR, methods[id].FetchedPSNR = sums[id].psnr()
	}
	return methods
}

// errorSum adds up the errors of some tiles: as made, as the base shows them, and as the origin has them.
type errorSum struct{ tiles, made, base, origin float64 }

func (s *errorSum) add(page *manifest.Page, f track.File, made float64) {
	s.tiles++
	s.made += made
	s.base += float64(page.BaseMSE(int(f.Segment))[f.Tile])
	s.origin += float64(page.Entry(f).MSE)
}

func (s *errorSum) psnr() (made, base, origin float64) {
	n := max(s.tiles, 1)
	return qoe.PSNR(s.made / n), qoe.PSNR(s.base / n), qoe.PSNR(s.origin / n)
}
