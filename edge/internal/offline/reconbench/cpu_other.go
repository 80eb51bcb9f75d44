//go:build !unix

package reconbench

import "time"

// CPUTime returns the wall clock, since this system does not add a child's processor time to its parent's. Only
// the difference between two calls has a meaning.
func CPUTime() time.Duration {
	return time.Duration(time.Now().UnixNano())
}
