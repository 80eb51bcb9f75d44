package server

import (
	"fmt"
	"log/slog"
	"runtime"

	"github.com/panotile/panotile/edge/internal/reconstruct"
)

const maxRebuildWorkers = 1024

// DefaultReconstructionWorkers leaves half of the cores to the serving of hits.
func DefaultReconstructionWorkers() int { return max(runtime.GOMAXPROCS(0)/2, 1) }

// usableWorkers returns how many of the workers asked for can run. An edge without ffmpeg still serves.
func usableWorkers(workers int, log *slog.Logger) (int, error) {
	if workers < 0 || workers > maxRebuildWorkers {
		return 0, fmt.Errorf("--rebuild-workers takes a number from 0 to %d, not %d", maxRebuildWorkers, workers)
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
