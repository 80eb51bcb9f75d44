package lookahead

import (
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

const (
	// audienceBytes is room for about 15,000 viewers of a usual video.
	audienceBytes = 8 << 20
	viewerBytes   = 480
	// A viewer who is silent for so many seconds leaves the lanes, and then is forgotten.
	parkAfter, forgetAfter = 30, 900
	// skip is the most segments that a player passes over without a seek.
	skip = 3
	// settling is how many segments a player takes to find its rate.
	settling = 3
)

type viewer struct {
	id      uint64
	video   *video
	cursors [lanes]cursor
	heard   float64 // when any cursor last moved

	presence float64 // the chance that the viewer plays on
	delay    float64 // seconds, if they are overdue
	hazard   float64 // of quitting or jumping, a second
	steps    int     // segments visited
	landed   int     // the step before the latest jump

	// seen has a bit for each of the latest segments, set if the tile was asked for.
	seen  []uint8
	pace  int
	open  [2]visit // the latest segment and the one before, of which more may yet be asked
	probe probe

	links[viewer]
}

func (u *viewer) link() *links[viewer] { return &u.links }

// visit is what one viewer has asked for of one segment.
type visit struct {
	segment *segment // nil if there is none
	number  uint32
	step    int
	asked   [qualities]uint16
}

// probe is what was known of a viewer at one step, kept to see what it foretells.
type probe struct {
	step, until int
	pace        int
	pasts       []uint8
}

type audience struct {
	byID    map[uint64]*viewer
	recency recency[viewer, *viewer]
	room    int // bytes
	probes  int
}

func newAudience() audience { return audience{byID: map[uint64]*viewer{}, room: audienceBytes} }

func (p *policy) arrive(id uint64, v *video) *viewer {
	a := &p.audience
	for a.room -= viewerBytes + 2*v.tiles; a.room < 0; {
		p.leave(a.recency.oldest)
	}
	u := &viewer{id: id, video: v, heard: p.now, seen: make([]uint8, v.tiles), probe: probe{pasts: make([]uint8, v.tiles)}}
	a.byID[id] = u
	p.taste.arrive(v)
	if v.viewings++; v.viewings > 400 {
		v.viewings, v.halvings = v.viewings/2, v.halvings+1
	}
	return u
}

func (p *policy) leave(u *viewer) {
	a, v := &p.audience, u.video
	if u.steps > 0 && u.cursors[abi.Tile].at >= v.segments-1 {
		v.looping.add(0, 1, 50)
	} else if u.steps > 0 {
		p.noteSilence(u, false)
		p.noteStep(u, true)
		p.habits.quitting.add(1, 0, 20_000)
	}
	for kind := range u.cursors {
		v.lanes[kind].remove(&u.cursors[kind])
	}
	p.deserted(v, u.cursors[abi.Tile].at)
	a.recency.remove(u)
	a.room += viewerBytes + 2*v.tiles
	delete(a.byID, u.id)
}

// follow takes in a viewer's request for files of one kind and segment.
func (p *policy) follow(id uint64, files []sdk.File) {
	f := &files[0]
	u, v, at := p.audience.byID[id], p.videos[f.Video], int(f.Segment)
	if u != nil && u.video != v {
		p.leave(u)
		u = nil
	}
	if u == nil {
		u = p.arrive(id, v)
	}
	p.audience.recency.touch(u)
	c := &u.cursors[f.Kind]
	if f.Kind == abi.Tile && c.viewer != nil {
		for ago, open := range u.open {
			if open.segment != nil && (at == c.at-ago || ago == 1 && c.at == 0 && at == v.segments-1) {
				u.ask(ago, files)
				return
			}
		}
	}
	if f.Kind == abi.Tile {
		p.step(u, at)
		p.visit(u, files)
	}
	from := c.at
	v.lanes[f.Kind].move(c, at)
	c.viewer, c.since = u, p.now
	u.heard, u.presence, u.delay = p.now, 1, 0
	if f.Kind == abi.Tile {
		p.passed(u.open[0].segment, passedPerFile*len(files))
		if at < from || at > from+skip {
			p.deserted(v, from)
		}
		if p.budget.rate > 0 {
			p.prefetch(u, files)
		}
	}
}

// step learns from a viewer's move to another segment, and closes the visits that are over.
func (p *policy) step(u *viewer, to int) {
	v, from := u.video, u.cursors[abi.Tile].at
	if u.steps == 0 {
		return
	}
	p.noteSilence(u, true)
	looped := from >= v.segments-1 && to < skip
	if looped {
		v.looping.add(1, 1, 50)
	}
	jump := !looped && (to < from || to > from+skip)
	if p.noteStep(u, jump); jump || looped {
		u.landed = u.steps
	}
	p.habits.quitting.add(0, v.period, 20_000)

	if u.open[1].segment != nil {
		p.habits.learn(u, &u.open[1])
	}
	if u.open[1] = u.open[0]; jump || !looped && to != from+1 {
		u.open[1].segment = nil
	}
	if jump || u.steps >= u.probe.until {
		// Probes last from 4 to 128 s in turn, so that every time ahead is learnt.
		p.audience.probes++
		u.probe.step, u.probe.pace = u.steps, u.pace
		u.probe.until = u.steps + 2 + int(float64(int(2)<<(p.audience.probes%6))/v.period)
		for tile, seen := range u.seen {
			u.probe.pasts[tile] = pastOf[seen]
		}
	}
	for tile, seen := range u.seen {
		if u.steps == 1 { // the first view stands for those before it
			seen *= 0xff
		}
		u.seen[tile] = seen << 1
	}
}

// visit takes in a viewer's first request for a segment's tiles.
func (p *policy) visit(u *viewer, files []sdk.File) {
	v := u.video
	u.steps++
	s := p.segments.visit(v, segmentKey{files[0].Video, files[0].Segment}, float64(u.steps-1-u.landed)*v.period)
	u.open[0] = visit{segment: s, number: files[0].Segment, step: u.steps}
	u.ask(0, files)
	if u.pace = min(int(files[0].Quality), qualities-1); u.steps <= settling {
		u.pace += qualities
	}
	u.hazard = p.habits.leaving[u.ageClass()].or(0, 30) * v.leaving.or(1, 5)
}

// ask counts the tiles of an open visit that the viewer had not asked for yet.
func (u *viewer) ask(ago int, files []sdk.File) {
	for i := range files {
		tile, quality := min(int(files[i].Tile), len(u.seen)-1), min(int(files[i].Quality), qualities-1)
		if u.seen[tile]>>ago&1 == 0 {
			u.seen[tile] |= 1 << ago
			u.open[ago].asked[quality]++
			u.open[ago].segment.count(tile, quality)
		}
	}
}

func oneIf(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

func (u *viewer) ageClass() int { return classOf(float64(u.steps) * u.video.period / 2) }

// noteStep counts a segment played, after which the viewer went away or on.
func (p *policy) noteStep(u *viewer, away bool) {
	v, usual := u.video, &p.habits.leaving[u.ageClass()]
	v.leaving.add(oneIf(away), usual.or(0, 30)*v.period, 50)
	usual.add(oneIf(away), v.period, 5000)
}

// overdue returns how many seconds late a viewer's next request is.
func (p *policy) overdue(u *viewer) float64 { return p.now - u.heard - 1.25*u.video.period }

// noteSilence counts how a silence ended: in a request, or for good.
func (p *policy) noteSilence(u *viewer, returned bool) {
	if late := p.overdue(u); late > 0 {
		for class := range classOf(2*late) + 1 {
			p.habits.returning[class].add(oneIf(returned), 1, 200)
		}
	}
}

// review marks down the viewers who have paused, stalled or gone without a word.
func (p *policy) review() {
	for u := p.audience.recency.oldest; u != nil; {
		next, late := u.newer, p.overdue(u)
		if late > 0 {
			u.presence, u.delay = p.habits.returning[classOf(2*late)].or(0.5, 1), late
		}
		for kind := range u.cursors {
			// A hidden page plays on, but asks for no tiles.
			if c := &u.cursors[kind]; p.now-c.since > u.video.period+parkAfter || u.presence < 0.03 {
				u.video.lanes[kind].remove(c)
			}
		}
		if late > forgetAfter {
			p.leave(u)
		}
		u = next
	}
}
