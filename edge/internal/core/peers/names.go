package peers

// This file has the rules that a running fleet and the planner's topologies must agree on.

import (
	"fmt"
	"regexp"
)

// MaxNeighbours is the most edges that one edge borrows from.
const MaxNeighbours = 16

var validName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

// CheckName returns an error if a text cannot name an edge, a zone or a fleet.
func CheckName(name string) error {
	if !validName.MatchString(name) {
		return fmt.Errorf("%.80q is not a name of 1 to 64 ASCII letters, digits, dashes and underscores", name)
	}
	return nil
}
