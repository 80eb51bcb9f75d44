// This file keeps the model's bandwidth estimate, which is the highest of the recent delivery-rate samples. It also
// moves the model between startup, where the estimate grows fast, and the gain cycle, which probes now and then.

package pace

import (
	"slices"
	"time"
)

// The gain cycle, in samples.
const (
	// cycleSamples is the length of a cycle. A shorter one finds new bandwidth sooner, and builds a queue more often.
	cycleSamples = 12
	// probeSamples is the start of the cycle, during which the pacing gain is probeGain.
	probeSamples = 2
	// filterSamples is how many samples the estimate is the highest of. It always spans a whole probe.
	filterSamples = cycleSamples + probeSamples
)

const (
	// growthFactor is by how much the estimate must rise to count as growth, and not as noise.
	growthFactor = 1.15
	// minAppLimitedShare is the share of the estimate that an app-limited sample must reach in order to count.
	minAppLimitedShare = 0.9
	// maxAckAggregation bounds the allowance for acknowledgements that come in clumps.
	maxAckAggregation = 80 * time.Millisecond
)

// addSample updates the estimates with a sample of the delivery rate. appLimited says that the sender, and not the
// link, may have limited the sample. inRecovery says that the path may have held a burst of retransmissions.
func (m *model) addSample(sample rateSample, appLimited, inRecovery bool) {
	if appLimited && m.understatesBandwidth(sample) {
		return // so that idle time neither lowers the estimate nor ages it
	}
	copy(m.samples[1:], m.samples[:])
	m.samples[0] = sample

	recentRate := m.highestRecentRate(inRecovery)
	switch {
	case recentRate < m.bandwidth/2:
		// Do not wait for the old samples to expire: a link that has slowed this much would lose the
		// retransmissions too.
		m.capSamples(recentRate)
		m.bandwidthWasCut = true
	case m.excessDelay > 0 && !appLimited:
		// The link is full, so it has just shown all the bandwidth that it has.
		m.capSamples(recentRate)
	case m.bandwidthWasCut && !inRecovery && m.rtt.latest < 2*m.rtt.min:
		// The cause of the cut may have passed, so enter startup again.
		m.bandwidthWasCut = false
		m.filledPipe = false
		m.samplesWithoutGrowth = 0
	}

	m.bandwidth = highestRate(m.samples[:])
	m.ackAggregation = min(m.recurringAckGap(), maxAckAggregation)
	m.cycleIndex = (m.cycleIndex + 1) % cycleSamples
	m.checkGrowth()
}

// understatesBandwidth reports whether an app-limited sample is too low to say anything of the link. It must nearly
// reach the estimate or, if there is none yet, half an initial window each round trip.
func (m *model) understatesBandwidth(sample rateSample) bool {
	if sample.rate < minAppLimitedShare*m.bandwidth {
		return true
	}
	bytesPerRoundTrip := sample.rate * (m.rtt.min + standingQueue).Seconds()
	return m.bandwidth == 0 && bytesPerRoundTrip < initialWindow/2
}

// highestRecentRate returns the highest rate of the last three samples. When loss and a long queue both show
// congestion it takes only the last two, so that a fall is believed sooner.
func (m *model) highestRecentRate(inRecovery bool) float64 {
	congested := inRecovery && m.rtt.latest > 2*m.rtt.min
	if congested {
		return highestRate(m.samples[:2])
	}
	return highestRate(m.samples[:3])
}

func highestRate(samples []rateSample) float64 {
	highest := 0.0
	for _, sample := range samples {
		highest = max(highest, sample.rate)
	}
	return highest
}

// capSamples lowers the samples that are above a rate to that rate.
func (m *model) capSamples(rate float64) {
	for i := range m.samples {
		m.samples[i].rate = min(m.samples[i].rate, rate)
	}
}

// recurringAckGap returns the second longest of the samples' gaps between acknowledgements. A gap that came only once
// is taken for an accident.
func (m *model) recurringAckGap() time.Duration {
	var gaps [filterSamples]time.Duration
	for i, sample := range m.samples {
		gaps[i] = sample.ackGap
	}
	slices.Sort(gaps[:])
	return gaps[len(gaps)-2]
}

// checkGrowth ends startup when the estimate has stopped growing, and enters it again when probes keep finding more.
func (m *model) checkGrowth() {
	if m.bandwidth < growthFactor*m.growthBaseline {
		m.growthBaseline = min(m.growthBaseline, m.bandwidth)
		m.samplesWithoutGrowth++
		if m.samplesWithoutGrowth > probeSamples {
			m.exitStartup()
		}
		return
	}

	m.growthBaseline = m.bandwidth
	m.samplesWithoutGrowth = 0
	m.cycleIndex = 0 // probe again at once
	m.growthStreak++
	if m.growthStreak > 1 {
		m.filledPipe = false
	}
}

func (m *model) exitStartup() {
	m.filledPipe = true
	m.growthStreak = 0
}
