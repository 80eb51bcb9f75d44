package linkbench

import (
	"time"

	"golang.org/x/sys/windows"
)

// filetimeTick is the unit of a Windows FILETIME.
const filetimeTick = 100 * time.Nanosecond

// cpuTime returns this process's processor time, the kernel's share included.
func cpuTime() time.Duration {
	var created, exited, kernel, user windows.Filetime
	// The call cannot be refused, since a process always has access to itself.
	_ = windows.GetProcessTimes(windows.CurrentProcess(), &created, &exited, &kernel, &user)
	return filetimeDuration(kernel) + filetimeDuration(user)
}

// filetimeDuration converts a FILETIME that holds a length of time, and not a date.
func filetimeDuration(t windows.Filetime) time.Duration {
	ticks := int64(t.HighDateTime)<<32 | int64(t.LowDateTime)
	return time.Duration(ticks) * filetimeTick
}
