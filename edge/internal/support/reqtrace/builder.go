// This file assembles a Trace from rows, whatever format they were read from. A row has one file, and the rows that
// share a time and a viewer make one request. The rows may come in any order.

package reqtrace

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

const (
	// idleTimeout is how long after its last request a viewer is taken to leave, if the trace does not say when.
	idleTimeout = time.Minute
	// anonymousViewer is the Step.Viewer of a row that names no viewer.
	anonymousViewer = 0
)

// errLimitReached stops the reading of a trace at the caller's limit. It is not a failure.
var errLimitReached = errors.New("the limit of rows is reached")

// builder gathers rows into the steps of a Trace.
type builder struct {
	Trace
	rows          int // added so far
	rowLimit      int // no limit unless positive
	viewerNumbers map[string]uint64
	videoHandles  map[string]uint32
}

func newBuilder(rowLimit int) *builder {
	return &builder{
		rowLimit:      rowLimit,
		viewerNumbers: map[string]uint64{"": anonymousViewer},
		videoHandles:  map[string]uint32{},
	}
}

// viewerNumber returns the number of the viewer with a name. A new name gets the next number.
func (b *builder) viewerNumber(name string) uint64 {
	if number, known := b.viewerNumbers[name]; known {
		return number
	}

	number := uint64(len(b.viewerNumbers))
	b.viewerNumbers[strings.Clone(name)] = number // name is a substring of a whole block of the file
	return number
}

// videoHandle returns the handle of the video with a name, which is its ID, with compactSuffix for its compact
// rendition. A new name is added to the trace's videos.
func (b *builder) videoHandle(name string) uint32 {
	id, compact := strings.CutSuffix(name, compactSuffix)

	// Most rows have the video of the row before, which saves a look-up in the map.
	if len(b.Files) > 0 {
		previous := &b.Videos[b.Files[len(b.Files)-1].Video]
		if previous.ID == id && previous.Compact == compact {
			return previous.Handle
		}
	}
	if handle, known := b.videoHandles[name]; known {
		return handle
	}

	// The name is copied because it is a substring of a whole block of the file.
	handle := uint32(len(b.Videos))
	b.videoHandles[strings.Clone(name)] = handle
	b.Videos = append(b.Videos, abi.Video{Handle: handle, ID: strings.Clone(id), Compact: compact})
	return handle
}

// addRow appends a step with one file, or with none if a viewer leaves. If mayMerge is set and the step before is
// part of the same request, the file joins that step instead.
func (b *builder) addRow(step Step, file abi.File, mayMerge bool) error {
	b.rows++
	if b.rowLimit > 0 && b.rows > b.rowLimit {
		return errLimitReached
	}
	if b.rows > MaxRows {
		return fmt.Errorf("it has over %d rows: replay its start, with --limit", MaxRows)
	}

	step.From = uint32(len(b.Files))
	if step.Type != abi.ViewerLeft {
		b.addFile(file)
	}
	step.To = uint32(len(b.Files))

	if mayMerge && len(b.Steps) > 0 {
		previous := &b.Steps[len(b.Steps)-1]
		if sameRequest(previous, &step) {
			previous.To = step.To
			return nil
		}
	}
	b.Steps = append(b.Steps, step)
	return nil
}

// addFile appends a file to the trace, and extends its video's geometry to include it.
func (b *builder) addFile(file abi.File) {
	video := &b.Videos[file.Video]
	video.Segments = max(video.Segments, file.Segment+1)
	video.Qualities = max(video.Qualities, uint32(file.Quality)+1)
	b.MaxTile = max(b.MaxTile, int(file.Tile))

	// Double the capacity. Alone, append grows a large slice by a quarter, and would copy each file five times.
	if len(b.Files) == cap(b.Files) {
		b.Files = slices.Grow(b.Files, len(b.Files))
	}
	b.Files = append(b.Files, file)
}

// sameRequest reports whether two steps are parts of one request: by the same viewer, at the same time.
func sameRequest(a, b *Step) bool {
	bothRequests := a.Type == abi.Requested && b.Type == abi.Requested
	return bothRequests && a.Time == b.Time && a.Viewer == b.Viewer
}

func byTime(a, b Step) int {
	return cmp.Compare(a.Time, b.Time)
}

// finish completes the trace, which must have a step. It makes idle viewers leave, sorts the steps by time, and merges
// the parts of a request whose rows were not adjacent.
func (b *builder) finish() *Trace {
	wasSorted := slices.IsSortedFunc(b.Steps, byTime)
	allAnonymous := len(b.viewerNumbers) == 1
	if wasSorted && allAnonymous {
		return &b.Trace
	}

	b.addDepartures()
	slices.SortStableFunc(b.Steps, byTime)

	nextPart, isContinuation := b.linkRequestParts()
	if !wasSorted || slices.Contains(isContinuation, true) {
		b.mergeRequestParts(nextPart, isContinuation)
	}
	return &b.Trace
}

// addDepartures appends a ViewerLeft step for each viewer whose last step is a request, and more than idleTimeout
// before the end of the trace.
func (b *builder) addDepartures() {
	lastStepOfViewer := make([]Step, len(b.viewerNumbers))
	for _, step := range b.Steps {
		if step.Time >= lastStepOfViewer[step.Viewer].Time {
			lastStepOfViewer[step.Viewer] = step
		}
	}

	end := slices.MaxFunc(b.Steps, byTime).Time
	for _, last := range lastStepOfViewer[anonymousViewer+1:] {
		if last.Type == abi.Requested && last.Time < end-idleTimeout {
			departure := Step{Type: abi.ViewerLeft, Time: last.Time + idleTimeout, Viewer: last.Viewer}
			b.Steps = append(b.Steps, departure)
		}
	}
}

// linkRequestParts finds the steps that are parts of one request, with other viewers' steps between them. The steps
// must be sorted. Both results are indexed like b.Steps: nextPart[i] is the index of the part that follows step i, or
// 0 if none does, and isContinuation[i] is set for every part but the first. Anonymous steps are never linked.
func (b *builder) linkRequestParts() (nextPart []int32, isContinuation []bool) {
	const none = -1
	nextPart = make([]int32, len(b.Steps))
	isContinuation = make([]bool, len(b.Steps))
	latestOfViewer := slices.Repeat([]int32{none}, len(b.viewerNumbers)) // indexes into b.Steps

	for i := range b.Steps {
		step := &b.Steps[i]
		if step.Viewer == anonymousViewer {
			continue
		}

		previous := latestOfViewer[step.Viewer]
		if previous != none && sameRequest(&b.Steps[previous], step) {
			nextPart[previous] = int32(i)
			isContinuation[i] = true
		}
		latestOfViewer[step.Viewer] = int32(i)
	}
	return nextPart, isContinuation
}

// mergeRequestParts makes one step of each chain that linkRequestParts found, and lays out b.Files in the order of
// the steps.
func (b *builder) mergeRequestParts(nextPart []int32, isContinuation []bool) {
	// The steps are compacted in place. That is safe because a chain only leads forward, to steps not yet overwritten.
	steps := b.Steps[:0]
	files := make([]abi.File, 0, len(b.Files))
	for i, step := range b.Steps {
		if isContinuation[i] {
			continue
		}

		from := len(files)
		files = append(files, b.Files[step.From:step.To]...)
		for next := nextPart[i]; next != 0; next = nextPart[next] {
			part := &b.Steps[next]
			files = append(files, b.Files[part.From:part.To]...)
		}
		step.From, step.To = uint32(from), uint32(len(files))
		steps = append(steps, step)
	}

	b.Steps = steps
	b.Files = files
}
