package lookahead

import "math"

const (
	// Popularity is counted over several spans at once: the latest 8 arrivals, 32, and so on.
	spans     = 6
	firstSpan = 8
	spanRatio = 4
	// trustRate is how far one arrival moves the trust in the spans.
	trustRate = 0.07
	// paceMemory is the seconds over which the rate of all arrivals is measured.
	paceMemory = 300
)

// taste predicts which videos newcomers will choose. It trusts each span as far
// as that has foreseen recent choices, so it forgets as fast as tastes drift.
type taste struct {
	trust   [spans]float64
	totals  [spans]float64
	count   uint64 // of arrivals
	watched int    // videos that anyone has chosen

	recent, seconds float64 // arrivals, and the time that they took
	ticked          float64
	version         uint64
}

// fame is one video's part of a taste.
type fame struct {
	counts  [spans]float64
	count   uint64 // of the taste, when counts were brought up to date
	chosen  bool
	rate    float64
	version uint64 // of the taste, when rate was worked out
}

func newTaste() taste {
	t := taste{version: 1}
	for i := range t.trust {
		t.trust[i] = 1.0 / spans
	}
	return t
}

// shares returns the chance that the next viewer chooses a video: by each span,
// times the trust in it, and in sum.
func (t *taste) shares(f *fame) (each [spans]float64, sum float64) {
	for i, span := 0, float64(firstSpan); i < spans; i, span = i+1, span*spanRatio {
		if f.count != t.count {
			f.counts[i] *= math.Exp(-float64(t.count-f.count) / span)
		}
		each[i] = t.trust[i] * (f.counts[i] + 1/float64(t.watched+1)) / (t.totals[i] + 1)
		sum += each[i]
	}
	f.count = t.count
	return each, sum
}

// arrive counts a newcomer.
func (t *taste) arrive(v *video) {
	f := &v.fame
	each, sum := t.shares(f)
	for i, span := 0, float64(firstSpan); i < spans; i, span = i+1, span*spanRatio {
		t.trust[i] += trustRate * (0.99*each[i]/sum + 0.01/spans - t.trust[i])
		kept := math.Exp(-1 / span)
		f.counts[i], t.totals[i] = f.counts[i]*kept+1, t.totals[i]*kept+1
	}
	if !f.chosen {
		t.watched++
	}
	t.count++
	t.recent++
	f.count, f.chosen, f.version = t.count, true, 0
}

// span returns the geometric mean of the spans, by trust.
func (t *taste) span() float64 {
	steps := 0.0
	for i, trust := range t.trust {
		steps += float64(i) * trust
	}
	return firstSpan * math.Pow(spanRatio, steps)
}

func (t *taste) tick(now float64) {
	kept := math.Exp((t.ticked - now) / paceMemory)
	t.recent, t.seconds, t.ticked = t.recent*kept, t.seconds*kept+now-t.ticked, now
	t.version++
}

// arrivals returns a video's newcomers a second. It is worked out once a tick.
func (t *taste) arrivals(v *video) float64 {
	if v.fame.version != t.version {
		t.refresh(&v.fame)
	}
	return v.fame.rate
}

func (t *taste) refresh(f *fame) {
	_, share := t.shares(f)
	f.rate, f.version = share*(t.recent+1)/(t.seconds+10), t.version
}
