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
	// shortestTurn keeps tiny videos, and failures, from becoming a storm of handshakes.
	shortestTurn = 2 * time.Second
)

// Crowd keeps so many seats filled until ctx ends. failed hears of each viewing that fails.
//
// The first viewers start spread over their videos, and each seat changes hands
// by the clock. If viewers came as others finished, those who waited for the same
// miss would bunch up, and the bunches would move the charts more than a policy does.
//
// The target gets every step'th seat from the first, so that several edges can share a crowd.
func Crowd(ctx context.Context, t *Target, seats, first, step int, failed func(error)) error {
	s, err := Audience(crowdViewings)
	if err != nil {
		return err
	}
	p, err := newPlan(t, s, t.Videos)
	if err != nil {
		return err
	}
	// WebRTC's two ends would take several times the CPU, which the browser beside a demo needs.
	p.webSocket = true
	var viewers sync.WaitGroup
	for n := range (seats - first + step - 1) / step {
		seat := first + n*step
		viewers.Go(func() {
			next, skip := time.Now().Add(time.Duration(seat)*arrivalGap), float64(seat)/float64(seats)
			for i := seat; pause(ctx, time.Until(next)); i, skip = (i+seats)%crowdViewings, 0 {
				v := p.viewings[i]
				length := t.Videos[v.Video].Length
				from := time.Duration(skip * float64(length))
				turn := max(length, shortestTurn)
				v.Seeks = []workload.Seek{{To: from}}
				for next = next.Add(turn - from); time.Until(next) <= 0; { // as after the machine has slept
					next = next.Add(turn)
				}
				if _, err := p.watch(ctx, i, v, time.Until(next), func(ViewerResult) {}); err != nil && ctx.Err() == nil {
					failed(err)
				}
			}
		})
	}
	viewers.Wait()
	return nil
}
