package server

import (
	"fmt"
	"log/slog"
	"runtime"

	"github.com/panotile/panotile/edge/internal/reconstruct"
)

// maxReconstructionWorkers is the largest Config.ReconstructionWorkers that an edge accepts.
const maxReconstructionWorkers = 1024

// DefaultReconstructionWorkers returns how many tiles to reconstruct at once on this machine. It leaves half of the
// cores to the serving of hits.
func DefaultReconstructionWorkers() int {
	return max(runtime.GOMAXPROCS(0)/2, 1)
}

// usableReconstructionWorkers checks the number of workers asked for, and returns how many can run. Without ffmpeg that
// is none, with a warning: the edge still serves, and fetches every miss.
func usableReconstructionWorkers(workers int, log *slog.Logger) (int, error) {
	if workers < 0 || workers > maxReconstructionWorkers {
		return 0, fmt.Errorf("--rebuild-workers takes a number from 0 to %d, not %d", maxReconstructionWorkers, workers)
	}
	if workers == 0 {
		return 0, nil
	}
	if err := reconstruct.Available(); err != nil {
		log.Warn("no tile will be reconstructed; pass --rebuild-workers 0 if that is meant", "error", err)
		return 0, nil
	}
	return workers, nil
}
