package workload

import (
	"math/rand/v2"
	"time"

	"github.com/panotile/panotile/edge/internal/offline/netlog"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
)

// Bandwidths are the logs that a scenario gives for a kind of link. There is at least one.
type Bandwidths []*netlog.Log

// BandwidthsOf reads a link's logs, or makes steady ones from its rates.
func BandwidthsOf(l scenario.Link) (logs Bandwidths, err error) {
	if l.Log == "" {
		for _, rate := range l.Rates {
			logs = append(logs, netlog.Constant(rate))
		}
		return logs, nil
	}
	logs, err = netlog.Load(l.Log)
	for i := 0; i < len(logs) && l.Mean > 0; i++ {
		logs[i] = logs[i].Scaled(l.Mean)
	}
	return logs, err
}

// Deal returns the log of a seed's n'th link, and where in it the link starts.
// The backhaul is link 0, and the viewings' follow.
func (b Bandwidths) Deal(seed, n int) (log *netlog.Log, offset time.Duration) {
	log = b[(seed+n)%len(b)]
	return log, time.Duration(rand.New(rand.NewPCG(uint64(seed), uint64(n))).Float64() * float64(log.Duration()))
}
