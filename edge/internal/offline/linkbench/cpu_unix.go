//go:build unix

package linkbench

import (
	"syscall"
	"time"
)

// cpuTime returns this process's processor time, the kernel's share included.
func cpuTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // it fails only on bad arguments
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
