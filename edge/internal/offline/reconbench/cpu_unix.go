//go:build unix

package reconbench

import (
	"syscall"
	"time"
)

// CPUTime returns the user and system time of this process, and of its children that have exited.
func CPUTime() time.Duration {
	var total time.Duration
	for _, who := range [...]int{syscall.RUSAGE_SELF, syscall.RUSAGE_CHILDREN} {
		var usage syscall.Rusage
		_ = syscall.Getrusage(who, &usage) // it fails only if who is invalid
		total += time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	return total
}
