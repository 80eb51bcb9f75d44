// Package link is how package sdktest talks to `panotile plugin harness`: JSON
// messages over a pipe. Policy authors have no need of it.
//
// The test sends an Event. The harness applies it with the edge's own code and
// sends back a result. For a native policy it first sends any number of Asks,
// each of which the test answers with Actions or an Error. Before it does, it may
// send Calls, each of which comes back filled in, or as an Error.
package link

import (
	"math"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

// Version is the version of the messages.
const Version = 1

// Message is any message.
type Message struct {
	Version   int
	Event     *abi.Event         `json:",omitempty"`
	Ask       *abi.Event         `json:",omitempty"`
	Actions   []abi.Action       `json:",omitempty"`
	Residents []abi.File         `json:",omitempty"`
	Wishes    []abi.Key          `json:",omitempty"`
	Gauges    map[string]float64 `json:",omitempty"`
	Call      *Call              `json:",omitempty"`
	Error     string             `json:",omitempty"`
}

// Call is a native policy's call of abi.Models. Values are the bits of floats,
// since JSON has no NaN.
type Call struct {
	Method          string
	Model, From     uint32
	Name, Kind      string
	File            []byte
	Inputs, Outputs uint32
	In, Out         []uint32
	Rate, Loss      uint64
}

// Bits returns floats as a Call holds them.
func Bits(values []float32) (bits []uint32) {
	for _, v := range values {
		bits = append(bits, math.Float32bits(v))
	}
	return bits
}

// Floats is the inverse of Bits.
func Floats(bits []uint32) (values []float32) {
	for _, b := range bits {
		values = append(values, math.Float32frombits(b))
	}
	return values
}
