package workload

import (
	"time"

	"github.com/panotile/panotile/edge/internal/offline/netlog"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
)

// Bandwidths are the bandwidth logs that a scenario gives for one kind of link,
// access or backhaul. There is at least one.
type Bandwidths []*netlog.Log

// BandwidthsOf reads a link's logs, or makes constant ones from its rates if it names none.
func BandwidthsOf(link scenario.Link) (Bandwidths, error) {
	if link.Log == "" {
		var logs Bandwidths
		for _, rate := range link.Rates {
			logs = append(logs, netlog.Constant(rate))
		}
		return logs, nil
	}

	logs, err := netlog.Load(link.Log)
	if err != nil {
		return nil, err
	}
	if link.Mean > 0 {
		for i, log := range logs {
			logs[i] = log.Scaled(link.Mean)
		}
	}
	return logs, nil
}

// Assign assigns a log to a link, round robin, and picks a random point in it for
// the link to start from. The backhaul is link 0, and viewing i has link 1+i.
func (b Bandwidths) Assign(seed, link int) (log *netlog.Log, offset time.Duration) {
	log = b[(seed+link)%len(b)]
	fraction := newRandom(seed, uint64(link)).Float64()
	return log, time.Duration(fraction * float64(log.Duration()))
}
