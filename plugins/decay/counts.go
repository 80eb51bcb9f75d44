package decay

import (
	"errors"
	"math"
	"time"

	"github.com/panotile/panotile/plugins/sdk"
)

const (
	// defaultHalfLife is our choice, as the paper gives no rate of decay. A shorter
	// one behaves more like LRU, and a longer one more like LFU.
	defaultHalfLife = 5 * time.Minute
	// defaultHistory is the number of keys in one generation of remembered scores.
	defaultHistory = 100_000
)

// Counts works with decayed counts of requests, in the form of scores, and
// remembers the scores of a bounded number of keys.
//
// A count γ decays as e^(−σt). All counts decay alike, so their order changes only
// on a request. A score is ln γ + σ·now, which is constant between requests and
// cannot overflow.
type Counts struct {
	decayRate float64 // σ, a second
	history   int     // the number of keys that fill a generation

	// The scores are kept in two generations. The older is dropped when the newer is full.
	newer, older map[sdk.Key]float64
}

// Start reads the settings half_life and history.
func (c *Counts) Start(settings *sdk.Settings) error {
	halfLife := settings.Duration("half_life", defaultHalfLife)
	c.history = settings.Int("history", defaultHistory)
	if halfLife <= 0 || c.history < 1 {
		return errors.New("half_life and history must be positive")
	}

	c.decayRate = math.Ln2 / halfLife.Seconds()
	c.newer = map[sdk.Key]float64{}
	return nil
}

// Bump returns a score after one more request.
func (c *Counts) Bump(score float64, now time.Duration) float64 {
	offset := c.decayRate * now.Seconds()
	count := math.Exp(score - offset)
	return offset + math.Log1p(count)
}

// Recall returns a remembered score, or that of no requests, which is −∞.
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
		c.older = c.newer
		c.newer = map[sdk.Key]float64{}
	}
	c.newer[k] = score
}
