package decay

import (
	"errors"
	"math"
	"time"

	"github.com/panotile/panotile/plugins/sdk"
)

// Counts keeps decayed counts as scores. All counts decay alike, so their order
// changes only on a request. A score is ln γ + σ·now, which is constant in
// between and cannot overflow.
type Counts struct {
	sigma        float64
	history      int
	newer, older map[sdk.Key]float64
}

// Start reads the settings half_life and history.
func (c *Counts) Start(s *sdk.Settings) error {
	halfLife := s.Duration("half_life", 5*time.Minute)
	c.history = s.Int("history", 100_000)
	if halfLife <= 0 || c.history < 1 {
		return errors.New("half_life and history must be positive")
	}
	c.sigma, c.newer = math.Ln2/halfLife.Seconds(), map[sdk.Key]float64{}
	return nil
}

// Bump returns a score after one more request.
func (c *Counts) Bump(score float64, now time.Duration) float64 {
	zero := c.sigma * now.Seconds()
	return zero + math.Log1p(math.Exp(score-zero))
}

// Recall returns a remembered score, or that of no requests.
func (c *Counts) Recall(k sdk.Key) float64 {
	if score, known := c.newer[k]; known {
		return score
	}
	if score, known := c.older[k]; known {
		return score
	}
	return math.Inf(-1)
}

// Remember keeps a score until at least `history` other keys have come.
func (c *Counts) Remember(k sdk.Key, score float64) {
	if len(c.newer) >= c.history {
		c.older, c.newer = c.newer, map[sdk.Key]float64{}
	}
	c.newer[k] = score
}
