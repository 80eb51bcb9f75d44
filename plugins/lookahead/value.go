package lookahead

// This file works out what keeping a file is worth.

import "github.com/panotile/panotile/plugins/sdk/abi"

const (
	// indexHitValue is the value of a hit on an index page, a summary or a manifest, in hits
	// on tiles. It is high because a viewer can ask for nothing more until that file has come.
	indexHitValue = 8
	// nearestViewers is how many viewers are followed towards a file, one by one.
	// Those further back count as new viewers do.
	nearestViewers = 8
	// waitSlack is added to every wait, in seconds, since none is known exactly.
	waitSlack = 1
	// minLoopChance is the chance of a loop below which the viewers who are past a file are ignored.
	minLoopChance = 0.02
	// usualVisitsWeight is how many viewings the usual share of visits counts as, against a segment's own.
	usualVisitsWeight = 10
	// epsilon keeps a divisor above 0.
	epsilon = 1e-9
)

// value returns what keeping a file earns, for each byte and second.
func (p *policy) value(e *entry) float64 {
	// A hit that counts as 1 earns 1/size for each byte. A hit that counts by its
	// size earns the same for each byte of any file: 1/meanSize puts that on the same scale.
	size := float64(max(e.Size, 1))
	meanSize := max(p.meanSize.estimate(1, 1), 1)
	perHit := (1-p.byteWeight)/size + p.byteWeight/meanSize

	untrackedRate := e.untracked.rate(p.now)
	switch {
	case e.Kind.IsKey():
		return perHit * p.keyHitDensity(e, untrackedRate)
	case e.Kind.IsMedia():
		return perHit * p.hitDensity(e, untrackedRate)
	default:
		return perHit * indexHitValue * p.indexRequestRate(e, untrackedRate)
	}
}

// indexRequestRate returns the requests a second for an index page, a summary or a
// manifest. Such a file has no position, and any new viewer may ask for it.
func (p *policy) indexRequestRate(e *entry, untrackedRate float64) float64 {
	if e.Kind == abi.Page && e.video.compact {
		return untrackedRate // only the edge reads this page: viewers ask for its summary
	}
	return untrackedRate + p.popularity.arrivalRate(&e.video.popularity)
}

// forecast follows a file into the future, up to its next request. What comes
// after that does not count, since a miss would bring the file back anyway.
type forecast struct {
	time        float64 // how far the forecast has got, in seconds from now
	unrequested float64 // the chance of no request by then
	keptSeconds float64 // how long the file is expected to have been kept by then
}

// advance moves the forecast on to a later time, while requests come at random at a rate.
func (f *forecast) advance(until, rate float64) {
	if elapsed := until - f.time; elapsed > 0 {
		f.unrequested /= 1 + rate*elapsed
		f.keptSeconds += f.unrequested * elapsed
		f.time = until
	}
}

// densityWithoutEnd returns the hits for each second if the file is kept until its
// next request, while requests come at random at a rate after the forecast's time.
// The file then gets one hit, after keptSeconds + unrequested/rate.
func (f *forecast) densityWithoutEnd(rate float64) float64 {
	return rate / (rate*f.keptSeconds + f.unrequested + epsilon)
}

// hitDensity returns the hits that a tile, base or audio file earns for each
// second that it is kept, if it is kept for the best length of time.
// untrackedRate is its requests a second from outside any viewing.
//
// The lengths of time that are compared end as each of the nearest viewers
// reaches the file. The last has no end, and counts on the viewers yet to come.
func (p *policy) hitDensity(e *entry, untrackedRate float64) float64 {
	video := e.video
	number := int(e.Segment)
	seg := e.segment
	if seg == nil || seg.forgotten {
		seg = p.segments.find(e.Key)
	}
	cursors := video.cursors[e.Kind]
	viewersBehind := cursors.countBefore(number)
	crowd := p.crowdChanceOf(e, seg)

	// Viewers who have yet to arrive, or to seek, ask for the file at a steady
	// rate. They cannot get here before steadyFrom.
	secondsIntoVideo := float64(number) * video.segmentSeconds
	arrivalRate := p.popularity.arrivalRate(&video.popularity)
	visitShare := p.visitShare(seg, video, secondsIntoVideo, viewersBehind)
	steadyRate := untrackedRate + arrivalRate*visitShare*crowd.view*crowd.qualityShare
	steadyFrom := seg.leadIn(secondsIntoVideo)

	future := forecast{time: -waitSlack, unrequested: 1}
	best := untrackedRate
	loopChance := video.loopChance()
	for nth := 1; nth <= len(cursors); nth++ {
		if nth > nearestViewers {
			steadyFrom = 0 // the remaining viewers are already on their way
			break
		}

		index := viewersBehind - nth
		target := number
		chance := 1.0 // that this viewer asks for the file
		if index < 0 {
			// This viewer is past the file, and reaches it only by looping.
			if loopChance < minLoopChance {
				break
			}
			index += len(cursors)
			target += video.segments
			chance = loopChance
		}

		cursor := cursors[index]
		viewer := cursor.viewer
		wait := cursor.secondsTo(target)
		chance *= viewer.chanceToPlayOn(wait)
		if e.Kind == abi.Tile {
			chance *= p.behaviour.requestChance(viewer, &crowd, wait)
		}

		future.advance(cursor.arrivalAfter(wait, p.now), untrackedRate)
		future.unrequested *= 1 - chance
		best = max(best, (1-future.unrequested)/future.keptSeconds)
	}

	future.advance(steadyFrom, untrackedRate)
	return max(best, future.densityWithoutEnd(steadyRate))
}

// visitShare returns the share of a video's viewings that visit a segment. The
// viewers who are still behind the segment have not had their chance, and are left out.
func (p *policy) visitShare(seg *segment, v *video, secondsIntoVideo float64, viewersBehind int) float64 {
	usual := 1 / (1 + p.behaviour.quitRate()*secondsIntoVideo)
	viewings := max(float64(v.viewings)-float64(viewersBehind), 0)

	// Loops can take the share above 1, but hitDensity predicts those from the viewers' cursors.
	return min((float64(seg.scaledVisits(v))+usualVisitsWeight*usual)/(viewings+usualVisitsWeight), 1)
}

// crowdChance is what all viewers' visits predict for a file, before any one viewer's past is considered.
type crowdChance struct {
	tile         int
	quality      int
	view         float64 // the chance that a visit to the segment asks for the tile
	qualityShare float64 // the chance that it then asks for this quality
	viewClass    int     // the class of view, which indexes behaviour.viewFactors
}

// crowdChanceOf returns the crowd's chances for a file of a segment. Every viewer asks for base and audio.
func (p *policy) crowdChanceOf(e *entry, seg *segment) crowdChance {
	if e.Kind != abi.Tile {
		return crowdChance{view: 1, qualityShare: 1}
	}
	crowd := crowdChance{
		tile:    min(int(e.Tile), e.video.tiles-1),
		quality: qualityIndex(e.Quality),
	}
	crowd.view, crowd.viewClass = seg.viewChance(e.video, crowd.tile, 0, 0)
	crowd.qualityShare = p.behaviour.qualityShare(seg, e.Segment, crowd.quality)
	return crowd
}
