//go:build !unix

package reconbench

import "time"

// ProcessorTime is the wall clock where a child's time is not added to its parent's.
func ProcessorTime() time.Duration { return time.Duration(time.Now().UnixNano()) }
