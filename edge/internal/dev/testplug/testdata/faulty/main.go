// Command faulty is an LRU plugin for tests, which misbehaves as its setting "fault"
// says. It passes an edge's trial run, and begins to misbehave only on real traffic,
// unless the setting at_once is 1.
package main

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"time"

	"github.com/panotile/panotile/plugins/sdk"
)

type policy struct {
	sdk.Base
	byUse sdk.Queue // least recently used first

	fault string
	armed bool // whether the fault is in effect

	retained  [][]byte // allocations that the faults keep from the garbage collector
	nextPiece int      // counts the pieces that makeGarbage has replaced
}

func (p *policy) Start(settings *sdk.Settings) error {
	p.fault = settings.Text("fault", "")
	p.armed = settings.Int("at_once", 0) == 1
	return nil
}

// Describe arms the fault at the first real video. The IDs of a trial run's videos begin with "video".
func (p *policy) Describe(video sdk.Video) {
	if !strings.HasPrefix(video.ID, "video") {
		p.armed = true
	}
}

// Request commits every fault but "victim".
func (p *policy) Request(*sdk.Request) {
	if !p.armed {
		return
	}
	switch p.fault {
	case "panic": // after more output than the edge keeps, and with an escape sequence for a terminal
		fmt.Print(strings.Repeat("chatter\n", 1000))
		panic("out of \x1b[31mideas")
	case "loop":
		for { //nolint:revive,staticcheck // spinning is the fault
		}
	case "recurse":
		p.Gauge("depth", float64(recurse(0)))
	case "hoard": // more than the sandbox's memory at once
		p.retained = append(p.retained, make([]byte, 1<<30))
	case "exit":
		os.Exit(3)
	case "leak":
		p.retained = append(p.retained, make([]byte, 1000))
	case "litter":
		p.makeGarbage()
	case "look around":
		p.logAccess()
	case "clock":
		p.Gauge("year", float64(time.Now().Year()))
		p.Gauge("now", p.Now().Seconds())
	}
}

func recurse(depth int) int { return recurse(depth+1) + 1 } //nolint:staticcheck // endless recursion is the fault

// makeGarbage is no fault, but work for the garbage collector. It holds a steady
// 29 MB in small pieces, and replaces some of them at each call.
func (p *policy) makeGarbage() {
	const (
		pieces        = 1 << 19
		pieceBytes    = 32
		piecesPerCall = 256
	)
	if p.retained == nil {
		p.retained = make([][]byte, pieces)
	}
	for range piecesPerCall {
		p.nextPiece++
		p.retained[p.nextPiece%pieces] = make([]byte, pieceBytes)
	}
}

// logAccess logs which of the things that the sandbox should withhold are within the plugin's reach.
func (p *policy) logAccess() {
	// WASI has only the sockets that the host passes in, and the first would follow stderr.
	const firstSocket = 3

	_, readErr := os.ReadDir("/")
	writeErr := os.WriteFile("made-by-a-plugin", nil, 0o600)
	_, _, socketErr := syscall.Accept(firstSocket)
	p.Log(fmt.Sprintf("read %t, wrote %t, socket %t, environment %d, arguments %d",
		readErr == nil, writeErr == nil, socketErr == nil, len(os.Environ()), len(os.Args)))
}

func (p *policy) Hit(file sdk.File)    { p.byUse.Push(file.Slot) }
func (p *policy) Insert(file sdk.File) { p.byUse.Push(file.Slot) }
func (p *policy) Remove(file sdk.File) { p.byUse.Remove(file.Slot) }

// Victim commits the fault "victim", by naming a slot that holds no file.
func (p *policy) Victim(sdk.File) sdk.Slot {
	if p.armed && p.fault == "victim" {
		return 1 << 30
	}
	return p.byUse.Front()
}

func init() { sdk.Register(new(policy)) }

func main() {}
