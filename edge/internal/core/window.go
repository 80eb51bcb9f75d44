package core

import (
	"time"

	"github.com/panotile/panotile/shared/track"
)

// DefaultMostFetches is how far a live edge widens its window of fetches.
const DefaultMostFetches = 256

// window lets more fetches run at once where the backhaul is long and has room.
// A fixed large number would not do: on a slow link it queues seconds of tiles
// that can no longer be dropped or overtaken.
type window struct {
	bytes     uint64        // of the fetches that are running
	roundTrip time.Duration // the quickest tile since the last that began on an idle link
}

func (w *window) begin(now time.Duration, f *Fetch, idle bool) {
	f.began, f.alone = now, idle
	w.bytes += uint64(f.Entry.Size)
}

func (w *window) end(now time.Duration, f *Fetch, delivered bool) {
	w.bytes -= uint64(f.Entry.Size)
	if took := now - f.began; delivered && f.File.Kind == track.Tile && (f.alone || w.roundTrip == 0 || took < w.roundTrip) {
		w.roundTrip = took
	}
}

// fetchLimit is so many that tiles, with their three quarters, can have twice
// what the backhaul delivers in a round trip under way.
func (e *Edge) fetchLimit() int {
	w := &e.window
	if e.cfg.MostFetches <= e.cfg.Fetches || w.bytes == 0 {
		return e.cfg.Fetches
	}
	files := e.backhaul.rate() / 8 * w.roundTrip.Seconds() / (float64(w.bytes) / float64(e.running))
	return max(e.cfg.Fetches, int(min(2*files*4/3, float64(e.cfg.MostFetches))))
}
