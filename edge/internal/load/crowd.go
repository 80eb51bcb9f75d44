package load

import (
	"context"
	"sync"
	"time"

	"github.com/panotile/panotile/edge/internal/viewer"
)

const (
	// MaxCrowd limits a demo's crowd, which shares its process with the edge.
	MaxCrowd = 500
	// crowdViewings is how many viewings are drawn before they repeat.
	crowdViewings = 5000
	// crowdArrival is the longest that a crowd takes to gather.
	crowdArrival = 12 * time.Second
	retryPause   = time.Second
)

// Crowd keeps so many viewers watching until ctx ends. When one's video is over
// another takes the seat. failed hears of each viewing that fails.
func Crowd(ctx context.Context, t *Target, seats int, failed func(error)) error {
	s, err := Audience(crowdViewings)
	if err != nil {
		return err
	}
	p, err := newPlan(t, s, t.Videos)
	if err != nil {
		return err
	}
	var viewers sync.WaitGroup
	for seat := range seats {
		viewers.Go(func() {
			pause(ctx, crowdArrival*time.Duration(seat)/time.Duration(seats))
			for i := seat; ctx.Err() == nil; i = (i + seats) % crowdViewings {
				if _, err := p.watch(ctx, i, func(viewer.Result) {}); err != nil && ctx.Err() == nil {
					failed(err)
					pause(ctx, retryPause)
				}
			}
		})
	}
	viewers.Wait()
	return nil
}
