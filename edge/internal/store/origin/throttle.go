package origin

import (
	"context"
	"sync"
	"time"
)

// Link describes a backhaul. The zero value changes nothing.
type Link struct {
	Rate float64 // in bit/s; 0 is unlimited
	RTT  time.Duration
}

type throttled struct {
	Origin
	link Link

	mu   sync.Mutex
	free time.Time // when the link will have carried all that it has been given
}

// Throttle returns an origin whose files cross a link, one after another.
func Throttle(o Origin, link Link) Origin {
	if link == (Link{}) {
		return o
	}
	return &throttled{Origin: o, link: link}
}

func (t *throttled) Read(ctx context.Context, path string, limit int64) ([]byte, error) {
	data, err := t.Origin.Read(ctx, path, limit)
	select {
	case <-time.After(t.carry(time.Now(), len(data))):
		return data, err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// carry returns how long a file that is asked for now takes to arrive.
func (t *throttled) carry(now time.Time, bytes int) time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.free.Before(now) {
		t.free = now
	}
	if t.link.Rate > 0 {
		t.free = t.free.Add(time.Duration(8 * float64(bytes) / t.link.Rate * float64(time.Second)))
	}
	return t.free.Sub(now) + t.link.RTT
}
