package core

import (
	"time"

	"github.com/panotile/panotile/shared/track"
)

// DefaultMaxFetches is how far a live edge lets its limit of concurrent fetches grow.
const DefaultMaxFetches = 256

// roundTripsInFlight is how many round trips' worth of tiles may be in flight on the backhaul.
// More than one lets the measured throughput, and so the limit, grow while the link has room.
const roundTripsInFlight = 2

// fetchWindow has the measurements by which more fetches run at once on a backhaul that has a long
// round trip and room to spare. A fixed large limit would not do: on a slow link it puts seconds of
// tiles in flight, where they can no longer be dropped or overtaken.
type fetchWindow struct {
	// bytesInFlight is the total size of the running fetches.
	bytesInFlight uint64
	// roundTrip is the time of the quickest tile since the last one that started on an idle backhaul.
	roundTrip time.Duration
}

func (w *fetchWindow) fetchStarted(fetch *Fetch) { w.bytesInFlight += uint64(fetch.Entry.Size) }

func (w *fetchWindow) fetchEnded(fetch *Fetch) { w.bytesInFlight -= uint64(fetch.Entry.Size) }

// sampleRoundTrip updates the round trip from a fetch that has just succeeded. Only a fetch that
// started on an idle backhaul can raise the estimate, since any other may have queued on the link.
func (w *fetchWindow) sampleRoundTrip(now time.Duration, fetch *Fetch) {
	if fetch.File.Kind != track.Tile {
		return
	}
	took := now - fetch.startedAt
	if fetch.startedIdle || w.roundTrip == 0 || took < w.roundTrip {
		w.roundTrip = took
	}
}

// fetchLimit returns how many fetches may run at once, within the bounds that Config sets. It is
// enough for tiles to have roundTripsInFlight times the bandwidth-delay product in flight.
func (e *Edge) fetchLimit() int {
	if e.cfg.MaxFetches <= e.cfg.Fetches || e.window.bytesInFlight == 0 {
		return e.cfg.Fetches
	}

	bytesPerRoundTrip := e.backhaul.rate() / 8 * e.window.roundTrip.Seconds()
	meanFileBytes := float64(e.window.bytesInFlight) / float64(e.runningFetches)
	filesPerRoundTrip := bytesPerRoundTrip / meanFileBytes

	tilesInFlight := roundTripsInFlight * filesPerRoundTrip
	limit := tilesInFlight * 4 / 3 // tiles may take only three quarters of the limit
	limit = min(limit, float64(e.cfg.MaxFetches))
	return max(e.cfg.Fetches, int(limit))
}
