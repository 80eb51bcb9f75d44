package present

// This file handles decoders that fail or stay silent. It closes them, and asks
// less of the device: first fewer decoders, then the standard rendition, and then a simpler Mode.

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/panotile/panotile/shared/track"
)

const (
	// silenceTimeout is how long a decoder may return no frame while one is needed. A
	// device that has run out of decoders opens more all the same, and those stay silent.
	silenceTimeout = 2 * time.Second
	// maxStepGap is the most time that one step counts for. A longer gap between steps
	// means that the page was held up, and the decoders' answers with it.
	maxStepGap = 100 * time.Millisecond
	// A mode is given up at the maxFailures'th failure of its decoders, and the video
	// when the base's decoder fails more often than that. The count starts again
	// after failureMemory without a failure.
	maxFailures   = 3
	failureMemory = 10 * time.Second
)

// ErrUndecodable means that not even the base can be decoded.
var ErrUndecodable = errors.New("this browser's H.264 decoder fails on the video")

// ErrUseStandardRendition means that the presenter has given up on a compact rendition. The viewer need not be told:
// the caller should call player.Player.UseStandardRendition, and make a new presenter for the manifest that follows.
var ErrUseStandardRendition = errors.New("the video's compact rendition cannot be played")

// fail stops the presenter for good.
func (pr *Presenter) fail(cause error) {
	pr.err = cause
	if pr.manifest.IsCompact() {
		pr.err = fmt.Errorf("%w: %w", ErrUseStandardRendition, cause)
	}
}

// decoderHealth is the record by which decoders are judged.
type decoderHealth struct {
	lastStepAt time.Duration
	activeTime time.Duration // a clock that advances by at most maxStepGap a step

	// These are indexed by track.Tile and track.Base.
	failures      [2]int
	lastFailureAt [2]time.Duration
}

// checkForSilentDecoders adds the time since the last step to the silence of each decoder
// from which a frame is needed. It treats the first that is past silenceTimeout as failed.
func (pr *Presenter) checkForSilentDecoders() {
	elapsed := min(pr.now-pr.health.lastStepAt, maxStepGap)
	pr.health.lastStepAt = pr.now
	pr.health.activeTime += elapsed

	for _, dec := range pr.decoders.open {
		if pr.needsOutputFrom(dec) {
			dec.silentFor += elapsed
		}
	}

	for _, dec := range pr.decoders.open {
		if dec.silentFor > silenceTimeout {
			pr.handleFailure(dec, failedSilently)
			return
		}
	}
}

// needsOutputFrom reports whether a decoder's silence counts against it. Some working
// decoders hold their last few frames back, which does no harm until one of those is due.
func (pr *Presenter) needsOutputFrom(dec *decoder) bool {
	if !dec.isBusy() {
		return false
	}
	if !dec.hasOutput || !dec.hasRoom() {
		return true
	}
	return slices.ContainsFunc(pr.surfaces.all, func(sf *surface) bool {
		return sf.pendingOn == dec && sf.queued && sf.frame <= pr.dueFrame
	})
}

// Failed reports that a decoder has ended with an error. One that the browser
// reclaimed for being idle is simply replaced, and does not count as a failure.
func (pr *Presenter) Failed(now time.Duration, decoderID int, reclaimed bool) {
	pr.now = now
	dec := pr.decoders.find(decoderID)
	if dec == nil {
		return
	}
	if reclaimed {
		pr.closeDecoder(dec)
		return
	}
	pr.handleFailure(dec, failedWithError)
}

// failureKind is the way in which a decoder failed.
type failureKind uint8

const (
	failedWithError failureKind = iota
	failedSilently
)

// handleFailure closes a decoder that has failed, and asks less of the device if that may be the cause.
func (pr *Presenter) handleFailure(dec *decoder, failure failureKind) {
	pr.closeDecoder(dec)

	if pr.now-pr.health.lastFailureAt[dec.kind] > failureMemory {
		pr.health.failures[dec.kind] = 0
	}
	pr.health.lastFailureAt[dec.kind] = pr.now

	if dec.kind == track.Base {
		pr.handleBaseFailure(dec)
	} else {
		pr.handleTileFailure(dec, failure)
	}
}

// handleBaseFailure makes room for another try at the base, or gives up on the rendition.
func (pr *Presenter) handleBaseFailure(dec *decoder) {
	pr.health.failures[track.Base]++
	if pr.manifest.IsCompact() || pr.health.failures[track.Base] > maxFailures {
		pr.fail(ErrUndecodable)
		return
	}
	if dec.hasOutput || pr.decoders.tileDecoders() == 0 {
		return
	}

	// The decoder never worked, so the tiles may have taken the device's last one. The base comes first.
	working := pr.decoders.workingTileDecoders()
	pr.closeDecoders(track.Tile)
	pr.decoders.tileBudget = max(working-1, pr.decoders.tileBudget/2)
	if pr.decoders.tileBudget == 0 {
		pr.setMode(BaseOnly)
	}
}

// handleTileFailure lowers the budget of decoders, if that explains the failure. Otherwise it gives up
// on a compact rendition, and with a standard one it moves to the next mode if failures recur.
func (pr *Presenter) handleTileFailure(dec *decoder, failure failureKind) {
	working := pr.decoders.workingTileDecoders()
	if !dec.hasOutput && working > 0 {
		// Others work, so this decoder was one more than the device has.
		pr.decoders.tileBudget = working
		pr.closeUnprovenTileDecoders()
		return
	}

	if pr.manifest.IsCompact() {
		pr.fail(ErrUndecodable)
		return
	}

	pr.health.failures[track.Tile]++
	neverAnswered := failure == failedSilently && !dec.hasOutput
	if neverAnswered || pr.health.failures[track.Tile] >= maxFailures {
		pr.setMode(pr.decoders.mode + 1)
	}
}

// workingTileDecoders returns how many of the decoders that are open for tiles have returned a frame.
func (p *decoderPool) workingTileDecoders() int {
	count := 0
	for _, dec := range p.open {
		if dec.kind == track.Tile && dec.hasOutput {
			count++
		}
	}
	return count
}

// closeUnprovenTileDecoders closes the tiles' decoders that have never returned a frame.
func (pr *Presenter) closeUnprovenTileDecoders() {
	// The loop is over a copy, since closeDecoder changes the list.
	for _, dec := range slices.Clone(pr.decoders.open) {
		if dec.kind == track.Tile && !dec.hasOutput {
			pr.closeDecoder(dec)
		}
	}
}
