//go:build unix

package reconbench

import (
	"syscall"
	"time"
)

// ProcessorTime returns what this process and its ended children have used.
func ProcessorTime() (total time.Duration) {
	for _, who := range [...]int{syscall.RUSAGE_SELF, syscall.RUSAGE_CHILDREN} {
		var usage syscall.Rusage
		_ = syscall.Getrusage(who, &usage) // it fails only for another who
		total += time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	return total
}
