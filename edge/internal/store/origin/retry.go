package origin

import (
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"time"

	"golang.org/x/time/rate"
)

const (
	maxTries = 3
	// The pause before a retry is from half to all of this, and four times longer each time.
	firstPause = 100 * time.Millisecond
	// All reads share a budget of retries, so that an origin in trouble does not get three times the requests.
	retriesPerSecond = 20
	retryBurst       = 100
)

// final marks a failure that another try would only repeat.
type final struct{ error }

func (f final) Unwrap() error { return f.error }

func newRetryBudget() *rate.Limiter { return rate.NewLimiter(retriesPerSecond, retryBurst) }

// retry repeats a read that failed quickly. After a timeout the file is too late for whoever asked.
func retry(ctx context.Context, budget *rate.Limiter, read func() ([]byte, error)) ([]byte, error) {
	for try, pause := 1, firstPause; ; try, pause = try+1, 4*pause {
		data, err := read()
		if err == nil || try == maxTries || errors.As(err, new(final)) || errors.Is(err, errSilent) || os.IsTimeout(err) || ctx.Err() != nil || !budget.Allow() {
			return data, err
		}
		select {
		case <-time.After(pause/2 + rand.N(pause/2)):
		case <-ctx.Done():
			return nil, err
		}
	}
}
