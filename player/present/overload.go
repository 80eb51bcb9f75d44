package present

// This file fits the number of tiles to what the device can decode in time. The limit
// falls by a quarter when the decoders are overloaded, and rises by one tile at a
// time when they are not. The tiles left out are those furthest from the middle of the view.

import "time"

const (
	// The decoders count as overloaded when, for longer than overloadAfter, the picture
	// is more than maxLagFrames late and one of them has never run out of work. If they
	// do run out, the page is slow for another reason, and fewer tiles would not help.
	maxLagFrames  = 1
	overloadAfter = 200 * time.Millisecond

	// Decoders with time to spare get another tile after a recovery delay. Each
	// overload multiplies the delay by recoveryBackoff, within this range, and each added tile halves it.
	minRecoveryDelay = 50 * time.Millisecond
	maxRecoveryDelay = 1500 * time.Millisecond
	recoveryBackoff  = 4
	// settlingGroups is by how many groups of B pictures the delay is longer. With fewer, the limit overshoots.
	settlingGroups = 2
)

// overloadControl is the state of the limit on tiles.
type overloadControl struct {
	tileLimit        int           // the most tiles to decode while the video plays
	lagging          bool          // the picture is more than maxLagFrames late, or has just been
	recoveredAtFrame int           // the due frame from which a picture that is on time no longer counts as lagging
	changedAt        time.Duration // when lagging or tileLimit last changed
	recoveryDelay    time.Duration // how long after changedAt the limit may rise
}

// adjustTileLimit updates the limit, given how many frames late the picture is. It reports
// whether the decoders are overloaded, so that the picture should go on without the tiles that hold it up.
func (pr *Presenter) adjustTileLimit(lagFrames int) (overloaded bool) {
	control := &pr.overload
	late := lagFrames > maxLagFrames
	if late {
		// The frames of a group are ready at almost the same moment, so even an overloaded picture catches up once in
		// each group. It has recovered only if it stays on time for a whole group.
		control.recoveredAtFrame = pr.dueFrame + pr.longestGroup - 1
	}
	lagging := late || (control.lagging && pr.dueFrame < control.recoveredAtFrame)
	if lagging != control.lagging {
		control.lagging = lagging
		control.changedAt = pr.now
	}

	unchangedFor := pr.now - control.changedAt
	busyFor := pr.longestBusyTime()
	if late && min(unchangedFor, busyFor) > overloadAfter {
		pr.lowerTileLimit()
		return true
	}

	// What the last change did to the load is not known until some groups have been decoded since.
	settlingTime := pr.manifest.TimeOf(settlingGroups * (pr.longestGroup - 1))
	raiseAfter := control.recoveryDelay + settlingTime
	if unchangedFor > raiseAfter && pr.decodersHaveSpareTime(busyFor) {
		pr.raiseTileLimit()
	}
	return false
}

// decodersHaveSpareTime reports whether the decoders could take another tile, given the longestBusyTime.
func (pr *Presenter) decodersHaveSpareTime(busyFor time.Duration) bool {
	if busyFor < overloadAfter/2 {
		return true
	}
	// A decoder that always holds a few frames back never looks idle. It has time
	// to spare if the picture is on time and the next few frames are decoded.
	return !pr.overload.lagging && !pr.shownTileIsPending(pr.dueFrame+pr.minAheadFrames)
}

// lowerTileLimit drops a quarter of the tiles being decoded, and lengthens the wait before one is added again.
func (pr *Presenter) lowerTileLimit() {
	control := &pr.overload
	control.tileLimit = max(pr.activeCount*3/4, 1)
	control.changedAt = pr.now
	control.recoveryDelay = min(max(recoveryBackoff*control.recoveryDelay, minRecoveryDelay), maxRecoveryDelay)
}

// raiseTileLimit allows one more tile, and lifts the limit once it is above what the viewport needs.
func (pr *Presenter) raiseTileLimit() {
	control := &pr.overload
	control.tileLimit++
	control.changedAt = pr.now
	control.recoveryDelay /= 2

	if control.tileLimit > len(pr.wantedTiles) {
		control.tileLimit = len(pr.tiles)
	}
}

// longestBusyTime returns the longest that any decoder has had work without a break, up to now.
func (pr *Presenter) longestBusyTime() time.Duration {
	var longest time.Duration
	for _, dec := range pr.decoders.open {
		if dec.isBusy() {
			longest = max(longest, pr.health.activeTime-dec.busySince)
		}
	}
	return longest
}

// shownTileIsPending reports whether an active tile in the picture is waiting for
// its decoder to return a frame after the picture's, up to lastFrame.
func (pr *Presenter) shownTileIsPending(lastFrame int) bool {
	for _, tile := range pr.wantedTiles[:pr.activeCount] {
		if s := &pr.tiles[tile]; s.shown != nil && s.pendingFrames(pr.picture.Frame+1, lastFrame) > 0 {
			return true
		}
	}
	return false
}
