package lookahead

import "github.com/panotile/panotile/plugins/sdk/abi"

const (
	// pageWorth is that of an index page or a manifest, in tiles. A viewer can ask
	// for nothing more until it has come.
	pageWorth = 8
	// nearest is how many viewers are followed towards a file. Those further back
	// count as newcomers do.
	nearest = 8
	// slack is added to every wait, in seconds, since none is known exactly.
	slack = 1
	// usualVisits is how many viewings the usual share of visits counts as.
	usualVisits = 10
)

// worth returns what keeping a file earns, for each byte and second.
func (p *policy) worth(it *item) float64 {
	perHit := (1-p.byteWeight)/float64(max(it.Size, 1)) + p.byteWeight/max(p.meanSize.or(1, 1), 1)
	rate := it.strayed.rate(p.now)
	if it.Kind > abi.Audio {
		return perHit * pageWorth * (rate + p.taste.arrivals(it.video))
	}
	return perHit * p.density(it, rate)
}

// outlook follows a file into the future, up to its next request. What comes
// after that does not count, since a miss would bring the file back anyway.
type outlook struct {
	at      float64 // seconds from now
	unasked float64 // the chance of no request by then
	held    float64 // the seconds that the file is expected to have been kept
}

// pass moves on to a later time, while requests come at random at a rate.
func (o *outlook) pass(until, rate float64) {
	if dt := until - o.at; dt > 0 {
		o.unasked /= 1 + rate*dt
		o.held += o.unasked * dt
		o.at = until
	}
}

// density returns the hits that a file earns for each second that it is kept, if
// it is kept for the best length of time. strays is its rate of requests from
// outside any viewing.
func (p *policy) density(it *item, strays float64) float64 {
	v, at := it.video, int(it.Segment)
	s := it.segment
	if s == nil || s.forgotten {
		s = p.segments.find(it.Key)
	}
	cursors := v.lanes[it.Kind]
	behind := cursors.before(at)
	c := p.chanceOf(it, s)

	// A viewer who has yet to arrive, or to jump, cannot be here for a while.
	delay := float64(at) * v.period
	steady := strays + p.taste.arrivals(v)*p.visitShare(s, v, delay, behind)*c.look*c.want
	if s.nearness > 0 {
		delay = 1/float64(s.nearness) - approachFloor
	}

	o, best := outlook{at: -slack, unasked: 1}, strays
	loops := v.looping.or(0, 1)
	for n := 1; n <= len(cursors); n++ {
		if n > nearest {
			delay = 0
			break
		}
		i, gap, reach := behind-n, at, 1.0
		if i < 0 { // a viewer further on, who may come round again
			if loops < 0.02 {
				break
			}
			i, gap, reach = i+len(cursors), at+v.segments, loops
		}
		u := cursors[i]
		wait := float64(max(gap-u.at, 1)) * v.period
		reach *= u.viewer.presence / (1 + u.viewer.hazard*wait)
		o.pass(wait-min(p.now-u.since, v.period)+u.viewer.delay, strays)
		if it.Kind == abi.Tile {
			reach *= p.habits.chance(u.viewer, &c, wait)
		}
		o.unasked *= 1 - reach
		best = max(best, (1-o.unasked)/o.held)
	}
	o.pass(delay, strays)
	return max(best, steady/(steady*o.held+o.unasked+1e-9))
}

// visitShare returns how often a viewing of a video visits a segment, which lies
// so many seconds in and has so many viewers still behind it.
func (p *policy) visitShare(s *segment, v *video, seconds float64, behind int) float64 {
	usual := 1 / (1 + p.habits.quitting.or(0, 30)*seconds)
	share := (float64(s.visitsIn(v)) + usualVisits*usual) / (max(float64(v.viewings)-float64(behind), 0) + usualVisits)
	return min(share, 1) // a second round is foreseen from the viewer's cursor
}

// chance is what the crowd says of a tile.
type chance struct {
	tile, quality int
	look          float64 // that a visit to the segment asks for the tile
	want          float64 // that it is then at this quality
	class         int     // of look, in habits.looking
}

func (p *policy) chanceOf(it *item, s *segment) chance {
	if it.Kind != abi.Tile {
		return chance{look: 1, want: 1}
	}
	c := chance{tile: min(int(it.Tile), it.video.tiles-1), quality: min(int(it.Quality), qualities-1)}
	c.look, c.class = s.look(it.video, c.tile, 0, 0)
	c.want = p.habits.want(s, it.Segment, c.quality)
	return c
}
