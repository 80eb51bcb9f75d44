// Package lookahead keeps the files that the viewers now watching, and those yet
// to come, will ask for soonest. docs/design/lookahead.md describes it.
//
// The audience (audience.go) says who is where. From what it does, the policy
// learns how viewers behave (habits.go), what is popular (taste.go) and what is
// seen of each segment (segments.go). value.go puts these together, and shelf.go
// finds the resident that is worth least.
package lookahead

import (
	"errors"
	"strconv"

	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

type policy struct {
	sdk.Base
	byteWeight float64

	now      float64 // seconds since the first request
	began    bool
	epoch    float64
	videos   map[uint32]*video
	audience audience
	habits   habits
	taste    taste
	segments segments
	strays   strays
	shelf    shelf
	budget   budget
	held     []bool // by tile, for prefetch
	meanSize ratio  // of the files asked for

	// Of the request being decided.
	anonymous  bool
	prefetched bool   // there is no request, only a file on offer
	request    uint32 // its number, by which weighings are known to be fresh
	incoming   item
}

// video is what is known of one video.
type video struct {
	handle          uint32
	tiles, segments int
	period          float64 // seconds of one segment

	lanes [lanes]lane
	fame  fame
	// viewings counts those begun. It is halved now and then, and so are the
	// segments' visits.
	viewings float32
	halvings uint32
	leaving  ratio     // viewers who quit or jumped, to the number expected
	looping  ratio     // viewers who began again, to those who reached the end
	looks    []float32 // for each tile, the share of visits that ask for it
	visits   float32
}

// New returns the policy.
func New() sdk.Policy {
	return &policy{videos: map[uint32]*video{}, audience: newAudience(), taste: newTaste()}
}

func (p *policy) Start(s *sdk.Settings) error {
	p.byteWeight = s.Float("bytes", 0.5)
	history := s.Int("history", 30_000)
	if p.budget.rate = s.Float("prefetch", 0) * 1e6 / 8; p.budget.rate < 0 || p.budget.rate > 1e12/8 {
		return errors.New("prefetch must be from 0, for none, to 1000000 Mbit/s")
	}
	p.budget.credit = burstSeconds * p.budget.rate
	if p.byteWeight < 0 || p.byteWeight > 1 {
		return errors.New("bytes must be from 0, for the most hits, to 1, for the least backhaul")
	}
	if history < 1 || history > maxHistory {
		return errors.New("history must be from 1 to " + strconv.Itoa(maxHistory) + " segments")
	}
	p.segments = newSegments(history)
	return nil
}

func (p *policy) Describe(v sdk.Video) {
	p.videos[v.Handle] = &video{handle: v.Handle, tiles: int(min(max(v.Rows*v.Cols, 1), maxTiles)), segments: int(v.Segments), period: max(v.Segment.Seconds(), 0.01)}
}

func (p *policy) readClock() {
	if !p.began {
		p.began, p.epoch = true, p.Now().Seconds()
	}
	p.now = p.Now().Seconds() - p.epoch
}

func (p *policy) Request(r *sdk.Request) {
	p.readClock()
	p.anonymous, p.prefetched, p.incoming = r.Viewer == 0, false, item{}
	p.request++
	// A trace may put several segments or kinds in one request.
	for from, i := 0, 0; i < len(r.Files); i++ {
		f := &r.Files[i]
		p.meanSize.add(float64(f.Size), 1, 10_000)
		if next := i + 1; next == len(r.Files) || r.Files[next].Video != f.Video || r.Files[next].Segment != f.Segment || r.Files[next].Kind != f.Kind {
			if p.followed(f) {
				p.follow(r.Viewer, r.Files[from:next])
			}
			from = next
		}
	}
	p.sweep(sweepAtLeast + len(r.Files)/2)
}

// followed reports whether a file of this request tells where a viewer is.
func (p *policy) followed(f *sdk.File) bool { return !p.anonymous && f.Kind <= abi.Audio }

func (p *policy) Hit(f sdk.File) {
	it := p.shelf.at(f.Slot)
	if !p.followed(&f) {
		it.strayed.add(p.now)
	}
	p.weigh(it)
}

func (p *policy) Admit(f sdk.File) bool {
	p.offer(f)
	if !p.followed(&f) && !p.prefetched {
		p.incoming.strayed.add(p.now)
		p.strays.remember(f.Key, p.incoming.strayed)
	}
	p.incoming.grade = gradeOf(p.worth(&p.incoming))
	return true
}

func (p *policy) offer(f sdk.File) {
	p.incoming = item{Key: f.Key, Size: f.Size, Slot: f.Slot, video: p.videos[f.Video], strayed: p.strays.recall(f.Key), weighed: p.request}
}

func (p *policy) Victim(f sdk.File) sdk.Slot {
	if least := p.leastWorth(); least.grade <= p.incoming.grade {
		return least.Slot
	}
	return f.Slot
}

func (p *policy) Insert(f sdk.File) {
	if f.Slot != p.incoming.Slot { // taken over from another policy
		p.offer(f)
	}
	p.shelf.reach(f.Slot)
	it := p.shelf.at(f.Slot)
	*it = p.incoming
	if p.shelf.add(it); f.Kind == sdk.Tile {
		p.segments.find(f.Key).adopt(it)
	}
}

func (p *policy) Remove(f sdk.File) {
	it := p.shelf.at(f.Slot)
	p.strays.remember(f.Key, it.strayed)
	p.shelf.remove(it)
	if s := it.segment; s != nil && !s.forgotten {
		last := s.residents[len(s.residents)-1]
		s.residents[it.place], p.shelf.at(last).place = last, it.place
		s.residents = s.residents[:len(s.residents)-1]
	}
	*it = item{}
}

func (p *policy) ViewerLeft(id uint64) {
	if u := p.audience.byID[id]; u != nil {
		p.readClock()
		p.request++
		p.leave(u)
	}
}

func (p *policy) Tick() {
	p.readClock()
	p.taste.tick(p.now)
	p.review()
	p.Gauge("viewers", float64(len(p.audience.byID)))
	p.Gauge("quits_a_minute", 60*p.habits.quitting.or(0, 30))
	p.Gauge("taste_span", p.taste.span())
}
