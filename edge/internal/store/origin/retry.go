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
	// maxTries counts the first try at a file too.
	maxTries = 3
	// The pause before a retry is from half to all of the backoff, at random. The backoff starts at
	// firstBackoff, and is backoffFactor times longer each time.
	firstBackoff  = 100 * time.Millisecond
	backoffFactor = 4
	// All reads share a budget of retries, so that an origin in trouble does not get three times the requests.
	retriesPerSecond = 20
	retryBurst       = 100
)

// permanentError marks a failure that another try would only repeat.
type permanentError struct{ error }

func (e permanentError) Unwrap() error { return e.error }

func newRetryBudget() *rate.Limiter { return rate.NewLimiter(retriesPerSecond, retryBurst) }

// retry calls read until it succeeds, for as long as the error, maxTries and the budget allow.
// It returns the last try's result.
func retry(ctx context.Context, budget *rate.Limiter, read func() ([]byte, error)) ([]byte, error) {
	backoff := firstBackoff
	for try := 1; ; try++ {
		data, err := read()
		if err == nil {
			return data, nil
		}
		if try == maxTries || !isRetryable(err) || ctx.Err() != nil {
			return data, err
		}
		withinBudget := budget.Allow()
		if !withinBudget {
			return data, err
		}

		pause := backoff/2 + rand.N(backoff/2)
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return nil, err
		}
		backoff *= backoffFactor
	}
}

// isRetryable reports whether a failed read is worth another try. One that timed out is not, since the
// file is by then too late for whoever asked.
func isRetryable(err error) bool {
	_, isPermanent := errors.AsType[permanentError](err)
	timedOut := errors.Is(err, errIdleTimeout) || os.IsTimeout(err)
	return !isPermanent && !timedOut
}
