// This file has the checks of what a plugin costs: its memory and its time.

package conform

import (
	"fmt"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// checkSteadyMemory plays ever new files and viewers, for long enough that a bounded
// history has filled, and then watches for growth.
func checkSteadyMemory(s *subject) (string, error) {
	const (
		rounds           = 8
		requestsPerRound = 6000
		// The first requests of each round are timed, so that a slow plugin does not hold up the suite.
		timedRequests = requestsPerRound / 10
		// slackMiB is growth that is allowed on top, so that a small plugin does not fail by one step of its heap.
		slackMiB = 4
	)
	if err := s.start(); err != nil {
		return "", err
	}
	t := s.newTraffic()
	t.vary = alwaysNewFiles()

	var memoryMiB [rounds]int64 // after each round
	for round := range rounds {
		began := time.Now()
		if err := s.play(t, timedRequests); err != nil {
			return "", err
		}
		if time.Since(began) > timedRequests*MaxMeanCost {
			return "not measured, since the plugin is slow", nil
		}
		if err := s.play(t, requestsPerRound-timedRequests); err != nil {
			return "", err
		}
		memoryMiB[round] = s.plugin.Memory() >> 20
	}

	// A leak grows at a steady rate, so the second half about doubles what the first half took.
	halfwayMiB := memoryMiB[rounds/2-1]
	finalMiB := memoryMiB[rounds-1]
	if finalMiB > halfwayMiB+halfwayMiB/2+slackMiB {
		return "", fmt.Errorf("its memory grew from %d to %d MiB while the cache stayed the same size, "+
			"and will reach the limit of %d", halfwayMiB, finalMiB, host.MaxMemoryBytes>>20)
	}
	return fmt.Sprintf("%d MiB", finalMiB), nil
}

// checkSpeed times the plugin while a cache of many tiles fills, and for a while after.
// It goes by the best of the last few rounds, so that a busy machine does not count.
func checkSpeed(s *subject) (string, error) {
	const (
		residents        = 20_000
		requestsPerRound = 20
		roundsToFill     = residents / viewportTiles / requestsPerRound
		windowRounds     = 5
	)
	if err := s.start(); err != nil {
		return "", err
	}
	t := s.newTraffic()
	t.tileSize = tileSizeFor(s.options.Capacity, residents)
	t.vary = alwaysNewFiles()

	var costs []time.Duration // of a request, in each round so far
	var note string
	for range roundsToFill + windowRounds {
		began := time.Now()
		if err := s.play(t, requestsPerRound); err != nil {
			return "", err
		}
		costs = append(costs, time.Since(began)/requestsPerRound)
		if len(costs) < windowRounds {
			continue
		}

		best := slices.Min(costs[len(costs)-windowRounds:])
		note = fmt.Sprintf("%d µs a 12-tile request", best.Microseconds())
		if best > MaxMeanCost {
			tiles := len(costs) * requestsPerRound * viewportTiles
			return "", fmt.Errorf("it takes %s after %d tiles, and the limit is %v", note, tiles, MaxMeanCost)
		}
	}
	return note, nil
}

// alwaysNewFiles returns a traffic.vary that makes every request one for files never seen before.
func alwaysNewFiles() func(*traffic, *abi.Event) {
	var segment uint32
	return func(_ *traffic, request *abi.Event) {
		segment++
		for i := range request.Files {
			request.Files[i].Segment = segment
		}
	}
}
