package peers

import (
	"fmt"
	"regexp"
)

// MaxNeighbours is how many edges one edge borrows from.
const MaxNeighbours = 16

var validName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

// CheckName reports why a text cannot name an edge, a zone or a fleet, or nil.
func CheckName(name string) error {
	if !validName.MatchString(name) {
		return fmt.Errorf("%.80q is not a name of 1 to 64 ASCII letters, digits, dashes and underscores", name)
	}
	return nil
}
