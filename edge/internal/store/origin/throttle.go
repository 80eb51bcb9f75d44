package origin

import (
	"context"
	"sync"
	"time"
)

// Link describes a simulated backhaul, for demos and experiments. The zero value changes nothing.
type Link struct {
	Rate float64 // in bit/s; 0 is unlimited
	RTT  time.Duration
}

// throttledOrigin delays each read of an Origin by the time that the file would take to cross a Link.
type throttledOrigin struct {
	Origin
	link Link

	mu        sync.Mutex
	busyUntil time.Time // when the link will have carried all that it has been given
}

// Throttle returns an origin whose files cross a link, one after another. Their round trips overlap.
func Throttle(origin Origin, link Link) Origin {
	if link == (Link{}) {
		return origin
	}
	return &throttledOrigin{Origin: origin, link: link}
}

// Read reads the file at once, and returns when it would have arrived.
func (t *throttledOrigin) Read(ctx context.Context, path string, limit int64) ([]byte, error) {
	data, err := t.Origin.Read(ctx, path, limit)
	delay := t.reserveLink(time.Now(), len(data))
	select {
	case <-time.After(delay):
		return data, err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// reserveLink queues a file on the link behind those before it, and returns how long from now it takes to arrive.
func (t *throttledOrigin) reserveLink(now time.Time, bytes int) time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()

	if t.busyUntil.Before(now) {
		t.busyUntil = now
	}
	if t.link.Rate > 0 {
		seconds := 8 * float64(bytes) / t.link.Rate
		t.busyUntil = t.busyUntil.Add(time.Duration(seconds * float64(time.Second)))
	}
	return t.busyUntil.Sub(now) + t.link.RTT
}
