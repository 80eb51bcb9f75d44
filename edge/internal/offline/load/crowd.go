// This file has the demo's crowd: a constant number of headless viewers, who keep the dashboard's charts moving.

package load

import (
	"context"
	"sync"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/workload"
)

const (
	// MaxCrowd limits a demo's crowd, which shares its process with the edge.
	MaxCrowd = 500
	// crowdViewings is how many viewings are drawn before they repeat.
	crowdViewings = 5000
	// minCrowdInterval is the least time between the viewers of one slot. It keeps tiny videos, and failures, from
	// causing a flood of handshakes.
	minCrowdInterval = 2 * time.Second
)

// RunCrowd keeps a constant number of viewers watching until ctx ends, one in each of its slots. It calls onFailure for
// each viewing that fails, from any goroutine.
//
// The first viewers start spread over their videos, and each slot gets its next viewer by the clock. If viewers came
// as others finished, those who waited for the same miss would bunch up, and the bunches would move the charts more
// than a cache policy does.
//
// The target gets only the slots firstSlot, firstSlot + stride and so on, so that several edges can share a crowd.
func RunCrowd(ctx context.Context, target *Target, slots, firstSlot, stride int, onFailure func(error)) error {
	audience, err := DefaultScenario(crowdViewings)
	if err != nil {
		return err
	}
	plan, err := newPlan(target, audience, target.Videos)
	if err != nil {
		return err
	}
	// WebRTC's two ends would take several times the CPU, which the browser beside a demo needs.
	plan.webSocket = true

	var viewers sync.WaitGroup
	ownSlots := (slots - firstSlot + stride - 1) / stride
	for i := range ownSlots {
		slot := firstSlot + i*stride
		viewers.Go(func() { plan.runCrowdSlot(ctx, slot, slots, onFailure) })
	}
	viewers.Wait()
	return nil
}

// runCrowdSlot plays one viewing after another in one of a crowd's slots, until ctx ends.
func (p *Plan) runCrowdSlot(ctx context.Context, slot, slots int, onFailure func(error)) {
	nextStart := time.Now().Add(time.Duration(slot) * arrivalGap)
	skippedShare := float64(slot) / float64(slots) // of the video; only the slot's first viewer skips any
	index := slot
	for {
		if err := sleepUntil(ctx, nextStart); err != nil {
			return
		}
		viewing := p.viewings[index]
		length := p.Target.Videos[viewing.Video].Length
		startPosition := time.Duration(skippedShare * float64(length))
		viewing.Seeks = []workload.Seek{{To: startPosition}}

		interval := max(length, minCrowdInterval)
		nextStart = nextStart.Add(interval - startPosition)
		for time.Until(nextStart) <= 0 { // starts were missed, as when the machine has slept
			nextStart = nextStart.Add(interval)
		}

		_, err := p.playViewing(ctx, index, viewing, time.Until(nextStart), func(ViewerResult) {})
		if err != nil && ctx.Err() == nil {
			onFailure(err)
		}
		index = (index + slots) % crowdViewings
		skippedShare = 0
	}
}
