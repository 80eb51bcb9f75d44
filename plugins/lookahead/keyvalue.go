package lookahead

// This file works out what keeping a key picture is worth. A tile's file can be
// asked for only as a viewer reaches its segment. A key picture can be asked for
// by any viewer who does not hold it, for as long as they are within its life.

import (
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

const (
	// newViewsPerSecond is how often a viewer gets another, independent chance to need
	// a tile at a quality. From 0.07 to 0.5, origin bytes change by under 1%.
	newViewsPerSecond = 0.2
	// nearFutureSegments is how far ahead of a viewer within a key's life the crowd's
	// views are read, and nearFutureSeconds how far ahead their own past is trusted.
	nearFutureSegments = 2
	nearFutureSeconds  = 4
	// predictedShareWeight is how many visits the predicted share of viewers who ask
	// for a key counts as, against the key's own count of requests.
	predictedShareWeight = 5
	// sampledViewers is the most viewers within a key's life who are looked at. Of more,
	// an even sample stands for all, so that the work does not grow with the audience.
	sampledViewers = 16

	// The lengths of time for which a key might be kept are firstHorizonSeconds, twice that, and so on.
	firstHorizonSeconds = 1
)

// keyViewer is one viewer who may ask for a key picture. Times are in seconds from now.
type keyViewer struct {
	entersAt float64 // when the viewer enters the key's life; 0 if they are within it
	leavesAt float64 // when they are expected to leave it, or to quit or seek

	enterChance   float64 // that they play on until entersAt
	chanceOnEntry float64 // that they ask for the key at entersAt
	laterRate     float64 // their requests a second from then on, if they did not
}

// requestChanceBy returns the chance that the viewer has asked for the key picture by a time.
func (v *keyViewer) requestChanceBy(time float64) float64 {
	if time < v.entersAt {
		return 0
	}
	// Viewers differ, and those who have not yet turned to a tile are ever less likely
	// to. So the chance nears 1 more slowly than it would in a Poisson process.
	expectedRequests := v.laterRate * (min(time, v.leavesAt) - v.entersAt)
	laterChance := expectedRequests / (1 + expectedRequests)
	return v.enterChance * (v.chanceOnEntry + (1-v.chanceOnEntry)*laterChance)
}

// keyDemand is what all viewers' requests predict for a key picture, before any one viewer's past is considered.
type keyDemand struct {
	key     *entry
	life    keyLife
	seconds float64 // the length of the life
	// share is the requests for the key, for each viewer who visits its first segment.
	share float64

	// The remaining fields are only for a tile's key picture.

	atStart  crowdChance // of the tile in the life's first segment
	atMiddle crowdChance // of the tile in the middle of the life
	// factor corrects those chances by the key's own count of requests.
	factor float64
}

// keyHitDensity returns the hits that a key picture earns for each second that it
// is kept, if it is kept for the best length of time. untrackedRate is its requests
// a second from outside any viewing.
func (p *policy) keyHitDensity(key *entry, untrackedRate float64) float64 {
	video := key.video
	firstSegment := p.segments.find(key.Key)
	demand := p.demandFor(key, firstSegment)

	cursors := video.cursors[abi.Base]
	if key.Kind == abi.TileKey {
		cursors = video.cursors[abi.Tile]
	}
	viewersBehind := cursors.countBefore(demand.life.first)

	p.keyViewers = p.keyViewers[:0]
	moreOnTheirWay := p.addApproachingViewers(&demand, cursors, viewersBehind)
	if key.Kind == abi.TileKey {
		viewersBeforeEnd := cursors.countBefore(demand.life.end)
		p.addViewersWithinLife(&demand, cursors[viewersBehind:viewersBeforeEnd])
	}

	secondsIntoVideo := float64(demand.life.first) * video.segmentSeconds
	visitShare := p.visitShare(firstSegment, video, secondsIntoVideo, viewersBehind)
	others := otherRequests{
		untrackedRate: untrackedRate,
		newcomerRate:  p.popularity.arrivalRate(&video.popularity) * visitShare * demand.share,
		newcomersFrom: firstSegment.leadIn(secondsIntoVideo),
	}
	if moreOnTheirWay {
		others.newcomersFrom = 0
	}
	return bestHitDensity(p.keyViewers, others)
}

// demandFor returns the demand for a key picture, given the record of its first segment.
func (p *policy) demandFor(key *entry, firstSegment *segment) keyDemand {
	life := newKeyLife(key.Segment, key.lifeLength)
	demand := keyDemand{key: key, life: life, seconds: float64(life.length()) * key.video.segmentSeconds}
	if key.Kind == abi.BaseKey {
		demand.share = 1
		return demand
	}

	demand.atStart = p.crowdChanceOfTile(key, life.first)
	demand.atMiddle = p.crowdChanceOfTile(key, life.first+life.length()/2)
	typicalViewer := keyViewer{
		leavesAt:      demand.seconds,
		enterChance:   1,
		chanceOnEntry: demand.atStart.view * demand.atStart.qualityShare,
		laterRate:     newViewsPerSecond * demand.atMiddle.view * demand.atMiddle.qualityShare,
	}
	predictedShare := typicalViewer.requestChanceBy(demand.seconds)

	counted := ratio{
		numerator:   firstSegment.recentKeyRequests(demand.atStart.tile, demand.atStart.quality),
		denominator: float64(firstSegment.recentVisits),
	}
	demand.share = counted.estimate(predictedShare, predictedShareWeight)
	// Viewers who seek into the life can take the share above 1, but no one viewer asks twice.
	demand.factor = min(demand.share, 1) / (predictedShare + epsilon)
	return demand
}

// crowdChanceOfTile returns the crowd's chances for a key picture's tile and quality in a segment.
func (p *policy) crowdChanceOfTile(key *entry, number int) crowdChance {
	tile := entry{
		Key:   sdk.Key{Video: key.Video, Segment: uint32(number), Tile: key.Tile, Quality: key.Quality},
		video: key.video,
	}
	return p.crowdChanceOf(&tile, p.segments.find(tile.Key))
}

// addApproachingViewers adds the nearest viewers who have yet to enter a key's life
// to p.keyViewers. The first viewersBehind cursors have not reached the life. It
// reports whether it left out any viewers who are on their way.
func (p *policy) addApproachingViewers(demand *keyDemand, cursors cursorList, viewersBehind int) (leftOut bool) {
	video := demand.key.video
	approaching := viewersBehind

	// The other viewers enter the life again if they loop. A key that serves the whole video stays with them.
	loopChance := video.loopChance()
	if loopChance >= minLoopChance && demand.life.length() < video.segments {
		approaching = len(cursors)
	}

	for nth := 1; nth <= min(approaching, nearestViewers); nth++ {
		if nth <= viewersBehind {
			p.addApproachingViewer(demand, cursors[viewersBehind-nth], demand.life.first, 1)
			continue
		}
		looping := cursors[len(cursors)+viewersBehind-nth]
		p.addApproachingViewer(demand, looping, demand.life.first+video.segments, loopChance)
	}
	return approaching > nearestViewers
}

// addApproachingViewer adds a viewer who enters a key's life when their cursor gets
// to the segment target. routeChance is the chance that their route leads there.
func (p *policy) addApproachingViewer(demand *keyDemand, c *cursor, target int, routeChance float64) {
	viewer := c.viewer
	wait := c.secondsTo(target)
	added := keyViewer{
		entersAt:      c.arrivalAfter(wait, p.now),
		enterChance:   routeChance * viewer.chanceToPlayOn(wait),
		chanceOnEntry: 1,
	}
	added.leavesAt = added.entersAt + viewer.expectedStay(demand.seconds)

	if demand.key.Kind == abi.TileKey {
		chanceAtStart := p.behaviour.requestChance(viewer, &demand.atStart, wait)
		chanceAtMiddle := p.behaviour.requestChance(viewer, &demand.atMiddle, wait+demand.seconds/2)
		added.chanceOnEntry = min(demand.factor*chanceAtStart, maxViewChance)
		added.laterRate = newViewsPerSecond * demand.factor * chanceAtMiddle
	}
	p.keyViewers = append(p.keyViewers, added)
}

// addViewersWithinLife adds to p.keyViewers those viewers within the life of a tile's key picture who do not hold it.
func (p *policy) addViewersWithinLife(demand *keyDemand, within cursorList) {
	stride := (len(within) + sampledViewers - 1) / sampledViewers
	for i := 0; i < len(within); i += stride {
		c := within[i]
		viewer := c.viewer
		if viewer.holdsKey(demand.atStart.tile, demand.atStart.quality, demand.life) {
			continue
		}

		nearSegment := min(c.segment+nearFutureSegments, demand.life.end-1)
		crowd := p.crowdChanceOfTile(demand.key, nearSegment)
		// The viewer is taken to be halfway through the segment at their cursor.
		secondsLeft := c.secondsTo(demand.life.end) - viewer.video.segmentSeconds/2
		chance := p.behaviour.requestChance(viewer, &crowd, min(secondsLeft/2, nearFutureSeconds))

		p.keyViewers = append(p.keyViewers, keyViewer{
			leavesAt:    viewer.expectedStay(secondsLeft),
			enterChance: viewer.presence,
			laterRate:   float64(stride) * newViewsPerSecond * demand.factor * chance,
		})
	}
}

// otherRequests are the requests for a key picture that do not come from a keyViewer. They come at random.
type otherRequests struct {
	untrackedRate float64 // a second, from outside any viewing
	newcomerRate  float64 // a second, from viewers who have yet to arrive or to seek
	newcomersFrom float64 // the seconds before which no newcomer can get to the key
}

// unrequestedChanceBy returns the chance that none of the requests has come by a time.
func (o otherRequests) unrequestedChanceBy(time float64) float64 {
	expectedRequests := o.untrackedRate*time + o.newcomerRate*max(time-o.newcomersFrom, 0)
	return 1 / (1 + expectedRequests)
}

// bestHitDensity returns the highest ratio, over all lengths of time for which a key
// picture might be kept, of its chance of a hit to the time that it is expected to be kept.
func bestHitDensity(viewers []keyViewer, others otherRequests) float64 {
	steadyFrom := others.newcomersFrom // from then on, only the other requests are left
	for i := range viewers {
		steadyFrom = max(steadyFrom, viewers[i].leavesAt)
	}

	best := others.untrackedRate
	future := forecast{unrequested: 1, keptSeconds: waitSlack}
	for horizon := float64(firstHorizonSeconds); future.time < steadyFrom; horizon *= 2 {
		unrequested := others.unrequestedChanceBy(horizon)
		for i := range viewers {
			unrequested *= 1 - viewers[i].requestChanceBy(horizon)
		}

		meanUnrequested := (future.unrequested + unrequested) / 2
		future.keptSeconds += meanUnrequested * (horizon - future.time)
		future.unrequested = unrequested
		future.time = horizon
		best = max(best, (1-unrequested)/future.keptSeconds)
	}
	return max(best, future.densityWithoutEnd(others.untrackedRate+others.newcomerRate))
}
