package player

import (
	"errors"
	"fmt"
	"time"

	"github.com/panotile/panotile/player/abr"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// A file that failed is asked for again after firstRetry, doubling to lastRetry.
const (
	firstRetry = 250 * time.Millisecond
	lastRetry  = 4 * time.Second
)

// holding is the place for one file: what is there, and what is on its way.
type holding struct {
	file *File
	rank uint8 // the quality that file was asked for at; the edge may have sent a lower one

	request  uint32 // 0 when nothing is on its way
	wanted   track.File
	priority uint8
	askedAt  time.Duration
	size     uint32 // as the first chunk gave it
	got      uint32
	data     []byte

	retryAt time.Duration
	backoff time.Duration
}

// idle reports whether the file may be asked for.
func (h *holding) idle(now time.Duration) bool { return h.request == 0 && now >= h.retryAt }

// fileKey is a number, since maps are quickest with those and each chunk needs a lookup.
type fileKey uint64

func keyOf(request uint32, tile uint16) fileKey { return fileKey(request)<<16 | fileKey(tile) }

// transfers tracks the files that have been asked for.
type transfers struct {
	manifestFile holding
	pending      map[fileKey]*holding
	lastRequest  uint32
	meter        abr.Meter
}

// ask sends a request whose i'th file goes to place(i).
func (p *Player) ask(now time.Duration, r *wire.Request, place func(i int) *holding) {
	p.lastRequest++
	r.ID, r.Throughput = p.lastRequest, uint32(min(p.meter.Estimate()/1000, 1e9))
	for i := range r.Files() {
		h := place(i)
		h.request, h.wanted, h.priority, h.askedAt = r.ID, r.File(i), r.Priority, now
		p.pending[keyOf(r.ID, h.wanted.Tile)] = h
	}
	p.meter.Waiting(now, true)
	p.send(r)
}

// cancel withdraws the request for a file, if there is one.
func (p *Player) cancel(now time.Duration, h *holding) {
	if h.request == 0 {
		return
	}
	var c *wire.Cancel
	if n := len(p.outbox); n > 0 {
		c, _ = p.outbox[n-1].(*wire.Cancel)
	}
	if c == nil || c.ID != h.request {
		c = &wire.Cancel{ID: h.request}
		p.send(c)
	}
	if h.wanted.Kind == track.Tile {
		c.Tiles = append(c.Tiles, h.wanted.Tile)
	}
	p.settle(now, h)
}

// settle ends the wait for a file.
func (p *Player) settle(now time.Duration, h *holding) {
	delete(p.pending, keyOf(h.request, h.wanted.Tile))
	h.request, h.size, h.got, h.data = 0, 0, 0, nil
	p.meter.Waiting(now, len(p.pending) > 0)
}

func (p *Player) forgetPending(now time.Duration) {
	for _, h := range p.pending {
		p.settle(now, h)
	}
}

func (p *Player) retryLater(now time.Duration, h *holding, why string) {
	h.backoff = min(max(2*h.backoff, firstRetry), lastRetry)
	h.retryAt = now + h.backoff
	if h.wanted.Kind != track.Tile {
		p.stats.Trouble = why
	}
	p.settle(now, h)
}

func (p *Player) receiveFailure(now time.Duration, f *wire.Failure) {
	h := p.pending[keyOf(f.ID, f.Tile)]
	if h == nil {
		return
	}
	if f.Code == wire.Expired {
		p.stats.Expired++
	} else {
		p.stats.Failed++
	}
	p.retryLater(now, h, f.Text)
}

func (p *Player) receiveChunk(now time.Duration, c *wire.Chunk) {
	p.stats.Bytes += int64(len(c.Data))
	p.meter.Received(now, len(c.Data))
	h := p.pending[keyOf(c.ID, c.Tile)]
	if h == nil {
		return // cancelled
	}
	keep := !p.cfg.CountOnly || h.wanted.Kind >= track.Page
	err := h.add(c, keep)
	if err == nil && h.got < h.size {
		return
	}
	if err == nil && keep {
		err = p.verify(h, c)
	}
	if err != nil {
		p.stats.Corrupt++
		p.retryLater(now, h, fmt.Sprintf("%s arrived damaged: %v", h.wanted, err))
		return
	}
	p.advance(now) // the clock could not have used this file before now
	h.file, h.rank, h.backoff = &File{Data: h.data, Size: h.size, Quality: c.Quality, Source: c.Source, PSNR: c.PSNR}, h.wanted.Quality, 0
	p.settle(now, h)
	p.arrived(h)
}

// add puts a chunk in its place.
func (h *holding) add(c *wire.Chunk, keep bool) error {
	if h.got == 0 {
		h.size = c.Size
	}
	if c.Size != h.size || c.Size > manifest.MaxFileBytes || uint64(c.Offset)+uint64(len(c.Data)) > uint64(c.Size) {
		return errors.New("its chunks do not fit its size")
	}
	if c.Quality > h.wanted.Quality || c.Source > wire.Reconstructed {
		return errors.New("its quality or source is out of range")
	}
	if keep {
		if h.data == nil {
			h.data = make([]byte, h.size)
		}
		copy(h.data[c.Offset:], c.Data)
	}
	h.got += uint32(len(c.Data))
	return nil
}

// verify checks a whole file against the index where that is at hand, and
// otherwise against the edge's word.
func (p *Player) verify(h *holding, last *wire.Chunk) error {
	want, f := manifest.Entry{Size: last.Size, Hash: last.Hash}, h.wanted
	if f.Kind < track.Page && last.Source != wire.Reconstructed {
		if index := p.video.index(int(f.Segment)); index != nil {
			f.Quality = last.Quality
			want = *index.Entry(f)
		}
	}
	return want.Check(h.data)
}

// arrived acts on a file that has just come whole.
func (p *Player) arrived(h *holding) {
	switch h.wanted.Kind {
	case track.Tile:
		if p.stats.Tiles[h.file.Source]++; !p.cfg.NoBase {
			return
		}
	case track.Audio:
		return
	case track.Manifest:
		var m *manifest.Manifest
		if m, p.err = manifest.Parse(h.file.Data); p.err == nil {
			p.video = newVideo(m)
			p.clampTime()
		}
	case track.Page:
		n := int(h.wanted.Segment)
		p.video.pages[n].index, p.err = p.video.ParsePage(n, h.file.Data)
	case track.Base:
	}
	p.stats.Trouble, p.plan.stale = "", true
}
