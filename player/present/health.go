package present

import (
	"errors"
	"slices"
	"time"

	"github.com/panotile/panotile/shared/track"
)

const (
	// silentFor is how long a decoder may owe frames and return none. Devices
	// that have run out of decoders open more all the same, and those stay silent.
	silentFor = 2 * time.Second
	// longestGap is the most that one step adds to a silence. A longer gap means
	// that the page was held up, and the decoder's answers with it.
	longestGap = 100 * time.Millisecond
	// A mode is given up after maxStrikes failures with less than strikeMemory between them.
	maxStrikes   = 3
	strikeMemory = 10 * time.Second
)

// ErrUndecodable means that not even the base can be decoded.
var ErrUndecodable = errors.New("this browser's H.264 decoder fails on the video")

type health struct {
	watchedAt time.Duration
	watched   time.Duration // a clock that leaves out the long gaps
	strikes   [2]int        // by track.Tile and track.Base
	struckAt  [2]time.Duration
}

func (pr *Presenter) watchDecoders(now time.Duration) {
	gap := min(now-pr.watchedAt, longestGap)
	pr.now, pr.watchedAt, pr.watched = now, now, pr.watched+gap
	for _, d := range pr.open {
		// Some decoders hold their last few frames back, which does no harm until one is due.
		if len(d.sentAt) > 0 && (!d.proven || !d.hasRoom() || pr.overdue(d)) {
			d.silence += gap
		}
	}
	if i := slices.IndexFunc(pr.open, func(d *decoder) bool { return d.silence > silentFor }); i >= 0 {
		pr.misbehaved(pr.open[i], true)
	}
}

func (pr *Presenter) overdue(d *decoder) bool {
	return slices.ContainsFunc(pr.all, func(sf *surface) bool { return sf.awaited == d && sf.queued && sf.frame <= pr.frame })
}

// Failed reports that a decoder has ended with an error. One that the browser
// reclaimed for being idle is simply replaced.
func (pr *Presenter) Failed(now time.Duration, decoder int, reclaimed bool) {
	pr.now = now
	if d := pr.decoder(decoder); d != nil && reclaimed {
		pr.closeDecoder(d)
	} else if d != nil {
		pr.misbehaved(d, false)
	}
}

// misbehaved closes a decoder, and asks less of the device if that may be the cause.
func (pr *Presenter) misbehaved(d *decoder, silent bool) {
	pr.closeDecoder(d)
	if pr.now-pr.struckAt[d.kind] > strikeMemory {
		pr.strikes[d.kind] = 0
	}
	pr.struckAt[d.kind] = pr.now
	working := pr.count(func(o *decoder) bool { return forTiles(o) && o.proven })

	switch {
	case d.kind == track.Base:
		if pr.strikes[track.Base]++; pr.strikes[track.Base] > maxStrikes {
			pr.err = ErrUndecodable
		} else if !d.proven && pr.count(forTiles) > 0 {
			// The tiles may have taken the device's last decoder. The base comes first.
			pr.closeAll(track.Tile)
			if pr.budget = max(working-1, pr.budget/2); pr.budget == 0 {
				pr.setMode(BaseOnly)
			}
		}
	case !d.proven && working > 0:
		// Others work, so this one was one too many.
		pr.budget = working
		for _, o := range slices.Clone(pr.open) {
			if forTiles(o) && !o.proven {
				pr.closeDecoder(o)
			}
		}
	default:
		if pr.strikes[track.Tile]++; pr.strikes[track.Tile] >= maxStrikes || silent && !d.proven {
			pr.setMode(pr.mode + 1)
		}
	}
}
