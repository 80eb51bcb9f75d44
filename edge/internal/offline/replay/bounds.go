package replay

// This file has the offline policies, which know the whole trace in advance and
// so show how far from the best a real policy is.

import (
	"cmp"
	"math"
	"slices"

	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/edge/internal/support/reqtrace"
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// Bound returns the offline policy "belady" or "optimal", or nil for any other
// name. The policy is valid only for the given trace.
func Bound(name string, trace *reqtrace.Trace) *host.Program {
	switch name {
	case "belady":
		return host.Native(func() sdk.Policy { return newBelady(trace) })
	case "optimal":
		return host.Native(func() sdk.Policy { return &optimal{trace: trace} })
	}
	return nil
}

// neverUsedAgain is the next use of a file that no later request names.
const neverUsedAgain = math.MaxUint32

// belady is Belady's algorithm: it evicts the file whose next request is furthest away, which
// may be the incoming file itself. No policy has more hits when all sizes are equal.
//
// Its clock is the row: an index into trace.Files, which lists the files of every request in order.
type belady struct {
	sdk.Base
	trace     *reqtrace.Trace
	nextUse   []uint32           // for each row, the first row of a later request that names the same file
	nextStep  int                // the first of trace.Steps that Request has not passed yet
	priority  sdk.Table[float64] // by slot, minus the row of the file's next use, so that the furthest is lowest
	residents sdk.Heap           // the cached files, lowest priority first
}

// newBelady finds every row's next use, in one pass from the end of the trace to its start.
func newBelady(trace *reqtrace.Trace) *belady {
	nextUse := make([]uint32, len(trace.Files))
	firstLaterRow := map[abi.Key]uint32{} // of each file, in the requests passed so far

	for _, step := range slices.Backward(trace.Steps) {
		if step.Type != abi.Requested {
			continue
		}
		for row := step.From; row < step.To; row++ {
			// A missing key reads as 0, which cannot be a later request's row.
			nextUse[row] = cmp.Or(firstLaterRow[trace.Files[row].Key], neverUsedAgain)
		}
		// Going backwards, a file that the request names twice ends up with its first row.
		for end := step.To; end > step.From; end-- {
			row := end - 1
			firstLaterRow[trace.Files[row].Key] = row
		}
	}
	return &belady{trace: trace, nextUse: nextUse}
}

// Request finds the request's rows in the trace, and sets each file's priority from its next use.
func (p *belady) Request(request *sdk.Request) {
	for p.trace.Steps[p.nextStep].Type != abi.Requested {
		p.nextStep++
	}
	row := p.trace.Steps[p.nextStep].From
	p.nextStep++

	for _, file := range request.Files {
		// The cache leaves a repeated miss out of the request, so the trace may have rows to skip.
		for p.trace.Files[row].Key != file.Key {
			row++
		}
		*p.priority.At(file.Slot) = -float64(p.nextUse[row])
		row++
	}
}

// Hit moves a resident to the place of its new priority.
func (p *belady) Hit(file sdk.File) {
	p.Insert(file)
}

func (p *belady) Insert(file sdk.File) {
	p.residents.Set(file.Slot, *p.priority.At(file.Slot))
}

// Victim returns the resident that is needed last, or refuses the incoming file if that is needed no sooner.
func (p *belady) Victim(incoming sdk.File) sdk.Slot {
	furthest := p.residents.Min()
	if p.residents.Score(furthest) < *p.priority.At(incoming.Slot) {
		return furthest
	}
	return incoming.Slot
}

func (p *belady) Remove(file sdk.File) {
	p.residents.Remove(file.Slot)
}

// optimal caches the best fixed content: the most requested files that fit. Each
// comes in with its first request, and nothing is evicted.
type optimal struct {
	sdk.Base
	trace *reqtrace.Trace
	keep  map[abi.Key]bool // the files to admit
}

// Start chooses the files to keep, greedily: the most requested first, and of those the smallest.
func (p *optimal) Start(*sdk.Settings) error {
	files := countDemand(p.trace)
	slices.SortStableFunc(files, func(a, b demand) int {
		if a.requests != b.requests {
			return cmp.Compare(b.requests, a.requests)
		}
		return cmp.Compare(a.size, b.size)
	})

	p.keep = map[abi.Key]bool{}
	freeBytes := p.Capacity()
	for _, file := range files {
		if file.size <= freeBytes {
			p.keep[file.key] = true
			freeBytes -= file.size
		}
	}
	return nil
}

func (p *optimal) Admit(file sdk.File) bool { return p.keep[file.Key] }

// Victim refuses the incoming file, since no resident is ever evicted.
func (*optimal) Victim(incoming sdk.File) sdk.Slot { return incoming.Slot }

func (*optimal) Insert(sdk.File) {}

func (*optimal) Remove(sdk.File) {}

// demand is how often a trace asks for one file.
type demand struct {
	key      abi.Key
	size     uint64 // bytes
	requests int
}

// countDemand returns the demand for each of a trace's files, in the order of their first requests.
func countDemand(trace *reqtrace.Trace) []demand {
	var files []demand
	indexOf := map[abi.Key]int{}
	for _, step := range trace.Steps {
		if step.Type != abi.Requested {
			continue
		}
		for _, file := range trace.Files[step.From:step.To] {
			i, known := indexOf[file.Key]
			if !known {
				i = len(files)
				indexOf[file.Key] = i
				files = append(files, demand{key: file.Key, size: uint64(file.Size)})
			}
			files[i].requests++
		}
	}
	return files
}
