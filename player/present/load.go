package present

import "time"

const (
	// The decoders cannot keep up when, for as long as patience, the picture is
	// more than maxLag frames late and one of them has never run out of work. If
	// they do run out, the page is slow for another reason, and fewer tiles would not help.
	maxLag   = 1
	patience = 200 * time.Millisecond
	// Decoders with time to spare get another tile after a wait in this range,
	// which grows each time that they turn out not to have had it.
	minRecovery = 50 * time.Millisecond
	maxRecovery = 1500 * time.Millisecond
)

// load fits the number of tiles to what the device can decode in time. The
// tiles left out are those furthest from the middle of the view.
type load struct {
	limit, activeTiles int

	lagging  bool
	since    time.Duration // lagging or the limit last changed
	recovery time.Duration
}

// pace takes how many frames late the picture is. It reports whether to go on
// without the tiles that hold it up.
func (pr *Presenter) pace(lag int) (giveUp bool) {
	if lagging := lag > maxLag; lagging != pr.lagging {
		pr.lagging, pr.since = lagging, pr.now
	}
	busy := pr.busyFor()
	switch waited := pr.now - pr.since; {
	case pr.lagging && min(waited, busy) > patience:
		pr.limit, pr.since = max(pr.activeTiles*3/4, 1), pr.now
		pr.recovery = min(max(4*pr.recovery, minRecovery), maxRecovery)
		return true
	case waited > pr.recovery && (busy < patience/2 || !pr.lagging && !pr.owes(pr.frame+pr.near)):
		// The second test is for decoders that always hold a few frames back.
		pr.limit, pr.since, pr.recovery = pr.limit+1, pr.now, pr.recovery/2
		if pr.limit > len(pr.wanted) {
			pr.limit = len(pr.tiles)
		}
	}
	return false
}

// busyFor returns the longest that a decoder has had work without a break.
func (pr *Presenter) busyFor() (longest time.Duration) {
	for _, d := range pr.open {
		if len(d.sentAt) > 0 {
			longest = max(longest, pr.watched-d.busySince)
		}
	}
	return longest
}

// owes reports whether a tile on show waits for a frame up to this one.
func (pr *Presenter) owes(frame int) bool {
	for _, tile := range pr.wanted[:pr.activeTiles] {
		if s := &pr.tiles[tile]; s.shown != nil && s.awaited(pr.picture.Frame+1, frame) > 0 {
			return true
		}
	}
	return false
}
