package present

import (
	"slices"
	"time"

	"github.com/panotile/panotile/shared/avc"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// Mode is how tiles reach decoders. A device that misbehaves moves down the list.
type Mode uint8

// The modes.
const (
	Shared   Mode = iota // many tiles through each decoder
	Separate             // one decoder a tile
	BaseOnly
)

func (m Mode) String() string { return [...]string{"shared", "separate", "base"}[m] }

// A decoder's window is how many pictures it may have queued and still take
// more for catching up. It shrinks while pictures take longer than slowDecode,
// since those of the tiles on show wait in the same queue.
const (
	minWindow  = 4
	maxWindow  = 64
	slowDecode = 80 * time.Millisecond
)

type decoder struct {
	id          int
	kind        track.Kind
	interleaver *avc.Interleaver // nil unless shared
	lanes       []lane           // when shared, the last is kept spare for bursts
	sentAt      []time.Duration  // for each picture that it has not returned
	busySince   time.Duration    // on the watched clock
	window      int
	proven      bool          // it has returned a frame
	silence     time.Duration // since it last did, while one was needed
}

func (d *decoder) hasRoom() bool { return len(d.sentAt) < d.window }

// lane holds one stream's reference picture.
type lane struct {
	decoder *decoder
	index   int
	owner   *stream
}

type decoders struct {
	cfg       Config
	mode      Mode
	budget    int // for tiles
	perShared int // lanes that streams can own in a shared decoder
	open      []*decoder
	lastID    int
	rewritten []byte
	health
}

func paramsOf(p manifest.Picture) avc.Params { return avc.Params{SPS: p.SPS, PPS: p.PPS} }

func (pr *Presenter) initDecoders(cfg Config) {
	pr.cfg = cfg
	il, err := avc.NewInterleaver(paramsOf(pr.m.Tile))
	if cfg.Separate || err != nil {
		pr.setMode(Separate)
		return
	}
	pr.perShared = il.Lanes() - 1
	pr.setMode(Shared)
}

// setMode closes the tiles' decoders, and sets the budget for new ones.
func (pr *Presenter) setMode(mode Mode) {
	pr.closeAll(track.Tile)
	budgets := [...]int{Shared: min(pr.cfg.Decoders, pr.cfg.MaxDecoders) - 1, Separate: pr.cfg.MaxDecoders - 1, BaseOnly: 0}
	if pr.mode, pr.budget, pr.strikes[track.Tile] = mode, budgets[mode], 0; pr.budget <= 0 {
		pr.mode, pr.budget = BaseOnly, 0
	}
}

// Mode returns how tiles reach decoders at present.
func (pr *Presenter) Mode() Mode { return pr.mode }

// Decoders returns how many decoders are open.
func (pr *Presenter) Decoders() int { return len(pr.open) }

// capacity returns how many tiles can be decoded at once.
func (pr *Presenter) capacity() int {
	if pr.mode == Shared {
		return pr.budget*pr.perShared + pr.burstTiles()
	}
	return pr.budget
}

func (pr *Presenter) count(match func(*decoder) bool) (n int) {
	for _, d := range pr.open {
		if match(d) {
			n++
		}
	}
	return n
}

func forTiles(d *decoder) bool { return d.kind == track.Tile }

// seat makes sure that a cued stream has a lane, and reports whether it could.
func (pr *Presenter) seat(s *stream) bool {
	if s.lane != nil {
		return true
	}
	l := pr.idleLane()
	// Shared decoders work side by side, so all are opened. Separate ones are reused first.
	if s.kind == track.Base || (l == nil || pr.mode == Shared) && pr.count(forTiles) < pr.budget {
		l = &pr.openDecoder(s.kind).lanes[0]
	}
	if l == nil {
		return false
	}
	l.vacate()
	l.owner, s.lane = s, l
	return true
}

// vacate takes a lane from its stream, which must then start from a key frame.
func (l *lane) vacate() {
	if s := l.owner; s != nil {
		s.lane, s.file, l.owner = nil, nil, nil
	}
}

// idleLane returns a lane for a tile in the least busy decoder. It prefers an
// empty lane, so that a tile which has left the view can pick up where it was.
func (pr *Presenter) idleLane() (best *lane) {
	fewest := 0
	for _, d := range pr.open {
		if !forTiles(d) {
			continue
		}
		busy, idle := 0, (*lane)(nil)
		for i := range max(len(d.lanes)-1, 1) {
			switch l := &d.lanes[i]; {
			case l.owner != nil && l.owner.active:
				busy++
			case idle == nil || l.owner == nil:
				idle = l
			}
		}
		if idle != nil && (best == nil || busy < fewest) {
			best, fewest = idle, busy
		}
	}
	return best
}

// spareLane returns the spare lane of a decoder that has room, once no other lane is to be had.
func (pr *Presenter) spareLane() *lane {
	if pr.mode != Shared || pr.count(forTiles) < pr.budget || pr.idleLane() != nil {
		return nil
	}
	for _, d := range pr.open {
		if d.interleaver != nil && d.hasRoom() {
			return &d.lanes[len(d.lanes)-1]
		}
	}
	return nil
}

func (pr *Presenter) openDecoder(kind track.Kind) *decoder {
	pr.lastID++
	d, params, lanes := &decoder{id: pr.lastID, kind: kind, window: maxWindow / 2}, paramsOf(pr.m.Tile), 1
	if kind == track.Base {
		params = paramsOf(pr.m.Base)
	} else if pr.mode == Shared {
		d.interleaver, _ = avc.NewInterleaver(params) // initDecoders has tried these parameters
		params, lanes = d.interleaver.Params(), d.interleaver.Lanes()
	}
	for i := range lanes {
		d.lanes = append(d.lanes, lane{decoder: d, index: i})
	}
	pr.open = append(pr.open, d)
	pr.host.Open(d.id, kind, params)
	return d
}

func (pr *Presenter) closeDecoder(d *decoder) {
	pr.host.Close(d.id)
	pr.open = slices.DeleteFunc(pr.open, func(o *decoder) bool { return o == d })
	for i := range d.lanes {
		d.lanes[i].vacate()
	}
	pr.eachStream(func(s *stream) {
		pr.dropQueued(s, func(sf *surface) bool {
			if sf.awaited == d {
				s.file = nil
			}
			return sf.awaited == d
		})
	})
	for _, sf := range pr.all {
		if sf.awaited == d {
			sf.awaited = nil
			pr.release(sf)
		}
	}
}

func (pr *Presenter) closeAll(kind track.Kind) {
	for _, d := range slices.Clone(pr.open) {
		if d.kind == kind {
			pr.closeDecoder(d)
		}
	}
}

// Reset closes every decoder and forgets every frame, as when the host has lost
// its surfaces or has no more use for them. A later Step starts again.
func (pr *Presenter) Reset() {
	pr.closeAll(track.Tile)
	pr.closeAll(track.Base)
	pr.restart()
	pr.show(noFrame)
}

func (pr *Presenter) decoder(id int) *decoder {
	if i := slices.IndexFunc(pr.open, func(d *decoder) bool { return d.id == id }); i >= 0 {
		return pr.open[i]
	}
	return nil
}

// Decoded reports that a decoder has returned a frame, and that it is in its surface.
func (pr *Presenter) Decoded(now time.Duration, decoder, surface int) {
	d := pr.decoder(decoder)
	if d == nil || len(d.sentAt) == 0 {
		return
	}
	if now-d.sentAt[0] > slowDecode {
		d.window = max(d.window-1, minWindow)
	} else {
		d.window = min(d.window+1, maxWindow)
	}
	d.sentAt, d.proven, d.silence = slices.Delete(d.sentAt, 0, 1), true, 0
	if surface >= 0 && surface < len(pr.all) && pr.all[surface].awaited == d {
		pr.all[surface].awaited = nil
		pr.release(pr.all[surface])
	}
}
