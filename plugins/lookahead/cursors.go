package lookahead

import "slices"

// trackedKinds counts the kinds of file that show a viewer's position: tiles, base
// and audio. A player asks for each at its own distance ahead, so a viewer has a
// cursor for each kind, and a video has a cursorList for each.
const trackedKinds = 3

// cursor is a viewer's position in one kind of file.
type cursor struct {
	viewer  *viewer // nil until the first request of this kind
	segment int     // the number of the latest segment asked for
	movedAt float64 // when that was
	listed  bool    // whether the cursor is in its video's cursorList
}

// secondsTo returns the playing time from the cursor to a segment, and at least one segment's.
func (c *cursor) secondsTo(segment int) float64 {
	return float64(max(segment-c.segment, 1)) * c.viewer.video.segmentSeconds
}

// arrivalAfter returns the seconds from now until the cursor has moved on by so much playing time.
func (c *cursor) arrivalAfter(playingSeconds, now float64) float64 {
	alreadyWaited := min(now-c.movedAt, c.viewer.video.segmentSeconds)
	return playingSeconds - alreadyWaited + c.viewer.lateness
}

// cursorList holds cursors in order of segment. Within one segment, the latest to arrive is first.
type cursorList []*cursor

// countBefore returns how many cursors have not reached a segment. The binary
// search is written out because it runs each time that a file is valued.
func (l cursorList) countBefore(segment int) int {
	low, high := 0, len(l)
	for low < high {
		mid := (low + high) / 2
		if l[mid].segment < segment {
			low = mid + 1
		} else {
			high = mid
		}
	}
	return low
}

// index returns the position of a listed cursor. It searches back from the end of
// the cursor's segment, where the earliest to arrive, and so the next to move, is.
func (l cursorList) index(c *cursor) int {
	i := l.countBefore(c.segment+1) - 1
	for l[i] != c {
		i--
	}
	return i
}

// move puts a cursor at a segment, and lists it if it was not listed.
func (l *cursorList) move(c *cursor, to int) {
	if c.listed && to == c.segment+1 {
		// In normal playback the cursor passes only the rest of its old segment.
		list := *l
		oldIndex := list.index(c)
		newIndex := list.countBefore(to) - 1
		copy(list[oldIndex:newIndex], list[oldIndex+1:])
		list[newIndex] = c
	} else {
		l.remove(c)
		*l = slices.Insert(*l, l.countBefore(to), c)
	}
	c.segment = to
	c.listed = true
}

// remove takes a cursor off the list, if it is on it.
func (l *cursorList) remove(c *cursor) {
	if !c.listed {
		return
	}
	i := l.index(c)
	*l = slices.Delete(*l, i, i+1)
	c.listed = false
}
