// This file is the WebAssembly side of a plugin: the two functions that it exports
// to the edge, and its imports for logging and gauges. docs/reference/plugin-abi.md
// has the contract.

//nolint:unused // the linter does not know that go:wasmexport makes a function reachable
package sdk

import (
	"runtime"
	"unsafe"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

// callsPerYield is how often the garbage collector's goroutine gets a turn. Nothing
// else gives it one, and without it a collection of a large heap may never finish.
const callsPerYield = 16

// These are reused for every call, which is safe because calls never overlap. Being
// global also keeps the two buffers alive while the edge has their addresses.
var (
	eventBuffer  []byte    // the edge writes each event here
	answerBuffer []byte    // the edge reads each answer from here
	currentEvent abi.Event // decoded from eventBuffer
)

// callCount is the number of events so far.
var callCount uint

// exportBuffer gives the edge a buffer of size bytes, in which to write events from then on.
//
//go:wasmexport panotile_v1_buffer
func exportBuffer(size uint32) unsafe.Pointer {
	eventBuffer = make([]byte, size)
	return addressOf(eventBuffer)
}

// exportHandle handles the event of size bytes that is in the buffer. It returns the
// answer's address in the upper 32 bits, and its length in the lower.
//
//go:wasmexport panotile_v1_handle
func exportHandle(size uint32) uint64 {
	callCount++
	if callCount%callsPerYield == 0 {
		runtime.Gosched()
	}

	if err := abi.ParseEvent(eventBuffer[:size], &currentEvent); err != nil {
		panic(err)
	}

	var answer []abi.Action
	if registered != nil {
		answer = Handle(registered, wasmHost{}, &currentEvent)
	} else {
		answer = []abi.Action{refusal("no policy is registered: call sdk.Register from an init function, " +
			"since a plugin's main is never run")}
	}

	answerBuffer = abi.AppendActions(answerBuffer[:0], answer)
	address := uint64(uintptr(addressOf(answerBuffer)))
	return address<<32 | uint64(len(answerBuffer))
}

// addressOf returns the address of a slice's first element, to pass to the edge.
func addressOf[T any](values []T) unsafe.Pointer { return unsafe.Pointer(unsafe.SliceData(values)) }

// wasmHost is the abi.Host of a plugin in the sandbox. Its methods call the edge through the module's imports.
type wasmHost struct{}

func (wasmHost) Log(text string) { hostLog(text) }

func (wasmHost) Gauge(name string, value float64) { hostGauge(name, value) }

// Go passes a string to an import as two arguments: its address and its length.

//go:wasmimport panotile_v1 log
func hostLog(text string)

//go:wasmimport panotile_v1 gauge
func hostGauge(name string, value float64)
