//nolint:unused // the linter does not know that go:wasmexport makes a function reachable
package sdk

import (
	"runtime"
	"unsafe"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

var (
	input, output []byte
	event         abi.Event
	calls         uint
)

// yieldEvery so many calls, the collector's goroutine gets a turn. Nothing else
// gives it one, and without it a collection of a large heap may never finish.
const yieldEvery = 16

//go:wasmexport panotile_v1_buffer
func buffer(size uint32) unsafe.Pointer {
	input = make([]byte, size)
	return unsafe.Pointer(unsafe.SliceData(input))
}

//go:wasmexport panotile_v1_handle
func handle(size uint32) uint64 {
	if calls++; calls%yieldEvery == 0 {
		runtime.Gosched()
	}
	if err := abi.ParseEvent(input[:size], &event); err != nil {
		panic(err)
	}
	if registered == nil {
		output = abi.AppendActions(nil, []abi.Action{{
			Type: abi.Refuse,
			Text: "no policy is registered: call sdk.Register from an init function, since a plugin's main is never run",
		}})
	} else {
		output = abi.AppendActions(output[:0], Handle(registered, imports{}, &event))
	}
	return uint64(uintptr(unsafe.Pointer(unsafe.SliceData(output))))<<32 | uint64(len(output))
}

//go:wasmimport panotile_v1 log
func hostLog(text string)

//go:wasmimport panotile_v1 gauge
func hostGauge(name string, value float64)

type imports struct{}

func (imports) Log(text string) { hostLog(text) }

func (imports) Gauge(name string, value float64) { hostGauge(name, value) }
