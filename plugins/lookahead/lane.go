package lookahead

import "slices"

// A player asks for tiles, base and audio each at its own distance ahead, so a
// video has a lane for each of those kinds.
const lanes = 3

// cursor is the latest segment that a viewer has asked for in one lane.
type cursor struct {
	viewer *viewer // nil until there is one
	at     int
	since  float64
	listed bool
}

// lane is cursors in order of segment. In one segment, the latest to come is first.
type lane []*cursor

// before returns how many cursors have not reached a segment.
func (l lane) before(segment int) int {
	low, high := 0, len(l)
	for low < high {
		if mid := (low + high) / 2; l[mid].at < segment {
			low = mid + 1
		} else {
			high = mid
		}
	}
	return low
}

// find searches from the end of the cursor's segment, where the next to move is.
func (l lane) find(c *cursor) int {
	i := l.before(c.at+1) - 1
	for l[i] != c {
		i--
	}
	return i
}

func (l *lane) move(c *cursor, to int) {
	if c.listed && to == c.at+1 {
		i, last := l.find(c), l.before(to)-1
		copy((*l)[i:last], (*l)[i+1:])
		(*l)[last] = c
	} else {
		l.remove(c)
		*l = slices.Insert(*l, l.before(to), c)
	}
	c.at, c.listed = to, true
}

func (l *lane) remove(c *cursor) {
	if c.listed {
		i := l.find(c)
		*l, c.listed = slices.Delete(*l, i, i+1), false
	}
}
