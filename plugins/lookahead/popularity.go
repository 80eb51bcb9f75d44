package lookahead

import "math"

const (
	// Popularity is counted over several windows at once: the latest 8 arrivals, 32, and so on to 8,192.
	windows      = 6
	firstWindow  = 8
	windowGrowth = 4

	// weightRate is how far one arrival moves the windows' weights. A higher rate
	// notices a change of popularity sooner, and is noisier.
	weightRate = 0.07
	// evenShare of the weight is spread over all windows, so that one which predicted badly can recover.
	evenShare = 0.01

	// arrivalDecaySeconds is the time over which the rate of all arrivals is measured.
	arrivalDecaySeconds = 300
	// Until there is evidence, that rate is one arrival in arrivalPriorSeconds.
	arrivalPriorSeconds = 10
)

// popularity predicts how often new viewers will arrive for each video. It keeps
// decaying counts of their choices over several windows, and weights each window
// by how well it predicted the latest choices. So it forgets as fast as popularity drifts.
type popularity struct {
	weights       [windows]float64 // they add up to 1
	totals        [windows]float64 // the decayed count of arrivals, for all videos
	arrivals      uint64           // all that there have been
	watchedVideos int              // how many videos anyone has chosen

	// The rate of all arrivals is recentArrivals over recentSeconds, which decay together.
	recentArrivals float64
	recentSeconds  float64
	lastTick       float64
	// version goes up at each tick, which outdates every video's cached rate. It is never 0.
	version uint64
}

// videoPopularity is one video's part of a popularity.
type videoPopularity struct {
	counts    [windows]float64 // the decayed count of its arrivals, in each window
	decayedAt uint64           // popularity.arrivals when counts were last decayed
	watched   bool             // whether anyone has chosen the video

	rate        float64 // arrivals a second, cached
	rateVersion uint64  // popularity.version when rate was worked out, or 0 if it is outdated
}

func newPopularity() popularity {
	p := popularity{version: 1}
	for i := range p.weights {
		p.weights[i] = 1.0 / windows
	}
	return p
}

// predict returns the chance that the next viewer chooses a video, and each
// window's weighted part of that chance. It first brings the video's counts up to date.
func (p *popularity) predict(video *videoPopularity) (chance float64, parts [windows]float64) {
	// One arrival is shared among the watched videos and one more, so that no video's chance is 0.
	prior := 1 / float64(p.watchedVideos+1)
	arrivalsSince := p.arrivals - video.decayedAt

	window := float64(firstWindow)
	for i := range windows {
		if arrivalsSince != 0 {
			video.counts[i] *= math.Exp(-float64(arrivalsSince) / window)
		}
		parts[i] = p.weights[i] * (video.counts[i] + prior) / (p.totals[i] + 1)
		chance += parts[i]
		window *= windowGrowth
	}
	video.decayedAt = p.arrivals
	return chance, parts
}

// countArrival records a new viewer's choice, and moves weight to the windows that predicted it best.
func (p *popularity) countArrival(video *videoPopularity) {
	chance, parts := p.predict(video)

	window := float64(firstWindow)
	for i := range windows {
		target := (1-evenShare)*parts[i]/chance + evenShare/windows
		p.weights[i] += weightRate * (target - p.weights[i])

		decay := math.Exp(-1 / window)
		video.counts[i] = video.counts[i]*decay + 1
		p.totals[i] = p.totals[i]*decay + 1
		window *= windowGrowth
	}

	if !video.watched {
		video.watched = true
		p.watchedVideos++
	}
	p.arrivals++
	p.recentArrivals++
	video.decayedAt = p.arrivals
	video.rateVersion = 0
}

// effectiveWindow returns the weighted geometric mean of the windows: the number
// of arrivals over which popularity is being judged.
func (p *popularity) effectiveWindow() float64 {
	meanIndex := 0.0
	for i, weight := range p.weights {
		meanIndex += float64(i) * weight
	}
	return firstWindow * math.Pow(windowGrowth, meanIndex)
}

// tick adds the time that has passed to the rate of all arrivals.
func (p *popularity) tick(now float64) {
	decay := math.Exp((p.lastTick - now) / arrivalDecaySeconds)
	p.recentArrivals *= decay
	p.recentSeconds = p.recentSeconds*decay + now - p.lastTick
	p.lastTick = now
	p.version++
}

// arrivalRate returns a video's new viewers a second. The rate is cached until the
// next tick, or the video's next arrival.
func (p *popularity) arrivalRate(video *videoPopularity) float64 {
	if video.rateVersion != p.version {
		p.refreshRate(video)
	}
	return video.rate
}

// refreshRate is apart from arrivalRate so that the latter can be inlined.
func (p *popularity) refreshRate(video *videoPopularity) {
	chance, _ := p.predict(video)
	video.rate = chance * (p.recentArrivals + 1) / (p.recentSeconds + arrivalPriorSeconds)
	video.rateVersion = p.version
}
