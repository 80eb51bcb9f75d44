package player

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

const (
	// keepMargin is how many degrees further a tile must be out of view to be
	// cancelled than to be asked for, so that a wavering head does neither in turn.
	keepMargin = 10
	// tooLate is the end of a segment in which a tile is no longer worth decoding.
	tooLate = 100 * time.Millisecond
	// sharpenWithin is how long the tiles that a turn reveals may take to arrive
	// before a lower quality is the better choice.
	sharpenWithin = 80 * time.Millisecond
	// residentLength is the longest loop whose tiles are kept, not fetched each time round.
	residentLength = 3 * time.Second
)

func (p *Player) resident() bool {
	return p.loop && (p.video.Length() <= residentLength || p.video.Segments() == 1)
}

// unhurried reports whether a tile would still be of use however late it came.
func (p *Player) unhurried() bool { return p.paused || p.resident() }

// maxLead bounds the tile buffer.
func (p *Player) maxLead() time.Duration {
	if p.cfg.NoBase {
		return p.cfg.ABR.MaxBuffer + p.video.period
	}
	return max(p.cfg.Lead, p.video.period*5/4)
}

// scheduleTiles asks for the tiles in view now and those predicted for the
// segments about to start, and cancels those that the viewer has turned from.
func (p *Player) scheduleTiles(now time.Duration) {
	for span, until := range p.upcoming(p.maxLead()) {
		s := entry(p.video.segments, span.Segment)
		if p.cfg.Predictor.UsesCrowd() && !s.crowdAsked {
			s.crowdAsked = true
			p.send(&wire.CrowdQuery{Segment: uint32(span.Segment)})
		}
		wanted := p.predictTiles(now, s, until)
		if !s.chosen || p.unhurried() || p.quality != Auto {
			if !p.chooseQuality(span.Segment, s, wanted, until) {
				return
			}
		} else if until == 0 && p.cfg.WaitForSegment {
			continue
		}
		p.askTiles(now, span, s, wanted)
	}
}

// predictTiles returns the tiles wanted of a segment that starts after until, in
// a slice that the caller may change. It cancels those on their way that are far from wanted.
func (p *Player) predictTiles(now time.Duration, s *segment, until time.Duration) []uint16 {
	pl := &p.plan
	pl.views = [2]sphere.Viewport{p.view, p.view}
	if until > 0 && !p.paused {
		// The view as the segment starts, and halfway through.
		pl.views[0].Pose = p.cfg.Predictor.Predict(until, s.crowd)
		pl.views[1].Pose = p.cfg.Predictor.Predict(until+p.video.period/2, s.crowd)
	}
	near := p.video.near.of(p.video, pl.views, p.cfg.Margin)
	for tile := range s.tiles {
		if h := &s.tiles[tile]; h.request != 0 && !near.has[tile] && !p.video.far.of(p.video, pl.views, p.cfg.Margin+keepMargin).has[tile] {
			p.cancel(now, h)
		}
	}
	pl.wanted = append(pl.wanted[:0], near.tiles...)
	return pl.wanted
}

// cover is the tiles that either of two views shows, widened by one margin. It
// keeps its last answer, since a segment and the next mostly ask the same.
type cover struct {
	views [2]sphere.Viewport
	tiles []uint16
	has   []bool
}

func (c *cover) of(v *video, views [2]sphere.Viewport, margin float64) *cover {
	if c.has != nil && c.views == views {
		return c
	}
	c.views, c.has = views, append(c.has[:0], make([]bool, v.Grid.Tiles())...)
	c.tiles = v.tiling.Visible(c.tiles[:0], views[0].Widen(margin))
	if views[1] != views[0] {
		c.tiles = v.tiling.Visible(c.tiles, views[1].Widen(margin))
	}
	c.tiles = slices.DeleteFunc(c.tiles, func(tile uint16) bool {
		repeated := c.has[tile]
		c.has[tile] = true
		return repeated || !Covered(v.Manifest, int(tile))
	})
	return c
}

// SortByGaze orders tiles by their distance from the middle of the view.
func SortByGaze(tiles []uint16, tiling *sphere.Tiling, pose sphere.Pose) {
	if len(tiles) < 2 {
		return
	}
	gaze := pose.Forward()
	slices.SortStableFunc(tiles, func(a, b uint16) int {
		return cmp.Compare(tiling.Towards(int(b)).Dot(gaze), tiling.Towards(int(a)).Dot(gaze))
	})
}

// bytesOf returns the size of some tiles: exact once the index page has come,
// and until then the ladder's mean.
func (v *video) bytesOf(index *manifest.Page, segment, quality int, tiles []uint16) float64 {
	if index == nil {
		return float64(v.Qualities[quality].Bitrate) / 8 * v.period.Seconds() * float64(len(tiles)) / float64(v.Grid.Tiles())
	}
	sum := 0.0
	for _, tile := range tiles {
		sum += float64(index.Entry(track.File{Segment: uint32(segment), Tile: tile, Quality: uint8(quality)}).Size)
	}
	return sum
}

func (p *Player) transferTime(bytes float64) time.Duration {
	throughput := p.meter.Estimate()
	if throughput == 0 {
		return 0
	}
	return time.Duration(min(8*bytes/throughput, 3600) * float64(time.Second))
}

// budget returns the bit/s of a throughput that a segment's tiles may use.
func (p *Player) budget(throughput float64, index *manifest.Page, segment int) float64 {
	bytes := 0.0
	if index != nil {
		bytes = float64(index.Entry(track.File{Kind: track.Base, Segment: uint32(segment)}).Size +
			index.Entry(track.File{Kind: track.Audio, Segment: uint32(segment)}).Size)
	}
	return p.cfg.ABR.Budget(throughput, 8*bytes/p.video.period.Seconds())
}

// arrears returns the bit/s of a segment's time that other segments' tiles, still on their
// way, will take. Without it a player that has fallen behind on a tight link stays behind.
func (p *Player) arrears(segment int) float64 {
	v, bytes := p.video, int64(0) // whole numbers, since a map's order varies
	for _, h := range p.pending {
		if f := h.wanted; f.Kind == track.Tile && int(f.Segment) != segment {
			bytes += int64(v.bytesOf(v.index(int(f.Segment)), int(f.Segment), int(f.Quality), []uint16{f.Tile})) - int64(h.got)
		}
	}
	return 8 * float64(bytes) / v.period.Seconds()
}

// ratesOf returns the bit/s of some tiles of a segment at each quality. The next call overwrites them.
func (p *Player) ratesOf(segment int, tiles []uint16) []float64 {
	v, index := p.video, p.video.index(segment)
	p.plan.rates = p.plan.rates[:0]
	for q := range v.Qualities {
		p.plan.rates = append(p.plan.rates, 8*v.bytesOf(index, segment, q, tiles)/v.period.Seconds())
	}
	return p.plan.rates
}

// chooseQuality applies the ABR rule to the wanted tiles of a segment that starts
// after until. It reports false if it is too early to ask for them.
func (p *Player) chooseQuality(n int, s *segment, tiles []uint16, until time.Duration) bool {
	v, rates, index := p.video, p.ratesOf(n, tiles), p.video.index(n)
	top, budget := len(rates)-1, p.budget(p.meter.Estimate(), index, n)-p.arrears(n)
	quality, graded := min(p.quality, top), false
	if quality == Auto {
		limit := p.playable(p.cfg.ABR.MinBuffer)
		buffer := p.until(limit)
		if limit == p.EndFrame() {
			buffer = p.cfg.ABR.MaxBuffer // all that is left has arrived
		}
		quality = p.cfg.ABR.Choose(rates, budget, buffer)
		graded = quality < top && budget > rates[0] && buffer >= p.cfg.ABR.MinBuffer && !p.unhurried() && !p.cfg.Uniform
	}
	rate := rates[quality]
	if graded {
		rate = max(gradedShare*budget, rates[0])
	}
	lead := p.cfg.Lead + p.transferTime(rate*v.period.Seconds()/8)
	if !p.meter.Settled() {
		// The first readings are mostly round trips. Trusting them would fix the
		// second segment at the lowest quality before the first had shown what the link can do.
		lead = min(lead, p.cfg.Lead+v.period/4)
	}
	if !s.chosen && until > lead {
		return false
	}
	if s.level = 0; graded {
		s.level = p.chooseLevel(index, n, tiles, rate)
		quality = 0
		for _, tile := range tiles {
			quality = max(quality, v.graded(s.level, tile))
		}
	}
	if s.tiles == nil {
		s.tiles = make([]holding, v.Grid.Tiles())
	}
	s.quality, s.chosen, p.stats.Quality = quality, true, quality
	return true
}

// fitting returns as many tiles, from the front, as come to at most so many bytes.
func (v *video) fitting(index *manifest.Page, segment, quality int, tiles []uint16, bytes float64) []uint16 {
	for i := range tiles {
		if bytes -= v.bytesOf(index, segment, quality, tiles[i:i+1]); bytes < 0 {
			return tiles[:i]
		}
	}
	return tiles
}

// askTiles requests those of the wanted tiles that are missing and can be of use in time.
func (p *Player) askTiles(now time.Duration, span Span, s *segment, wanted []uint16) {
	v, index := p.video, p.video.index(span.Segment)
	hurried, until, left := !p.unhurried(), p.until(span.First), p.until(span.End)-tooLate
	adaptive := hurried && p.quality == Auto && p.meter.Settled()
	// Holding tiles back starves the meter, so it goes by the better of two readings.
	hoped := max(p.meter.Estimate(), p.meter.Latest())
	if adaptive && s.quality == 0 && len(wanted) > 0 {
		// Where even the lowest quality is too much, sharpen the middle of the view.
		// One tile always goes, or a link that has recovered might never be noticed.
		SortByGaze(wanted, v.tiling, p.plan.views[0].Pose)
		fit := v.fitting(index, span.Segment, 0, wanted, p.budget(hoped, index, span.Segment)/8*v.period.Seconds())
		wanted = wanted[:max(len(fit), 1)]
	}
	missing := slices.DeleteFunc(wanted, func(tile uint16) bool {
		h := &s.tiles[tile]
		improvable := int(h.rank) < s.quality && s.level == 0 && (!hurried || until > 0)
		return !h.idle(now) || h.file != nil && !improvable
	})
	if len(missing) == 0 || hurried && left <= 0 {
		return
	}
	SortByGaze(missing, v.tiling, p.plan.views[0].Pose)

	quality, level, priority := s.quality, s.level, uint8(priorityNext)
	if until == 0 {
		priority = priorityInView
	}
	if until == 0 && adaptive {
		if !p.cfg.Uniform {
			// What a turn reveals is mostly the view's edge, and for part of a segment,
			// so it is graded on any link. That also brings it sooner.
			level = cmp.Or(level, turnLevel*float64(v.Qualities[quality].Bitrate)) * math.Sqrt(left.Seconds()/v.period.Seconds())
		}
		for quality > 0 && p.transferTime(v.bytesOf(index, span.Segment, quality, missing)) > sharpenWithin {
			quality--
		}
		// These go before the next segment's tiles, which would be on show for longer.
		if missing = v.fitting(index, span.Segment, quality, missing, hoped/8*left.Seconds()/2); len(missing) == 0 {
			return
		}
	}
	if level > 0 {
		p.weigh(missing)
	}
	// A request is for one quality. The best goes first, as it is the middle of the view.
	for ; len(missing) > 0; quality-- {
		r := &wire.Request{Kind: track.Tile, Segment: uint32(span.Segment), Quality: uint8(quality), Priority: priority, Buffer: until}
		if r.Tiles = make([]uint16, 0, len(missing)); hurried {
			r.Deadline = left
		}
		missing = slices.DeleteFunc(missing, func(tile uint16) bool {
			asked := level == 0 || v.graded(level, tile) >= quality
			if asked {
				r.Tiles = append(r.Tiles, tile)
			}
			return asked
		})
		if len(r.Tiles) > 0 {
			p.ask(now, r, func(i int) *holding { return &s.tiles[r.Tiles[i]] })
		}
	}
}
