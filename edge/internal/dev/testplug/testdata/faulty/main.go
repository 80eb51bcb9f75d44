// An LRU that does what its setting fault says, once it sees real traffic.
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
	byUse sdk.Queue
	fault string
	live  bool
	hoard [][]byte
	turn  int
}

func (p *policy) Start(s *sdk.Settings) error {
	p.fault, p.live = s.Text("fault", ""), s.Int("at_once", 0) == 1
	return nil
}

// The videos of a trial run are named video-something.
func (p *policy) Describe(v sdk.Video) { p.live = p.live || !strings.HasPrefix(v.ID, "video") }

func (p *policy) Request(*sdk.Request) {
	if !p.live {
		return
	}
	switch p.fault {
	case "panic":
		fmt.Print(strings.Repeat("chatter\n", 1000))
		panic("out of \x1b[31mideas")
	case "loop":
		for { //nolint:revive,staticcheck // spinning is the fault
		}
	case "recurse":
		p.Gauge("depth", float64(deep(0)))
	case "hoard":
		p.hoard = append(p.hoard, make([]byte, 1<<30))
	case "exit":
		os.Exit(3)
	case "leak":
		p.hoard = append(p.hoard, make([]byte, 1000))
	case "litter": // no fault: a steady 29 MB in small pieces, which are replaced in turn
		if p.hoard == nil {
			p.hoard = make([][]byte, 1<<19)
		}
		for range 256 {
			p.turn++
			p.hoard[p.turn%len(p.hoard)] = make([]byte, 32)
		}
	case "look around":
		_, errRead := os.ReadDir("/")
		errWrite := os.WriteFile("made-by-a-plugin", nil, 0o600)
		_, _, errSocket := syscall.Accept(3) // WASI has only the sockets that it is handed
		p.Log(fmt.Sprint("read ", errRead == nil, ", wrote ", errWrite == nil, ", socket ", errSocket == nil, ", environment ", len(os.Environ()), ", arguments ", len(os.Args)))
	case "clock":
		p.Gauge("year", float64(time.Now().Year()))
		p.Gauge("now", p.Now().Seconds())
	}
}

func deep(n int) int { return deep(n+1) + 1 } //nolint:staticcheck // so is this

func (p *policy) Hit(f sdk.File)    { p.byUse.Push(f.Slot) }
func (p *policy) Insert(f sdk.File) { p.byUse.Push(f.Slot) }

func (p *policy) Victim(sdk.File) sdk.Slot {
	if p.live && p.fault == "victim" {
		return 1 << 30
	}
	return p.byUse.Front()
}

func (p *policy) Remove(f sdk.File) { p.byUse.Remove(f.Slot) }

func init() { sdk.Register(new(policy)) }

func main() {}
