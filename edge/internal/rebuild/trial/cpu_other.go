//go:build !unix

package trial

import "time"

// processorTime is the wall clock where a child's time is not added to its parent's.
func processorTime() time.Duration { return time.Duration(time.Now().UnixNano()) }
