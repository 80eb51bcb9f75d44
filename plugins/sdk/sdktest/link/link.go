// Package link is how package sdktest talks to `panotile plugin harness`: JSON
// messages over a pipe. Policy authors have no need of it.
//
// The two take turns. The test sends an Event, and the harness applies it with the
// edge's own code and sends back a result. If the policy runs natively, in the test,
// there are more turns in between:
//
//	test                          harness
//	Event                      →
//	                           ←  Ask, any number of times: an event for the policy
//	Call, any number of times  →
//	                           ←  Call with its results, or Error
//	Actions or Error           →
//	                           ←  the result
package link

import (
	"math"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

// Version is the version of the messages.
const Version = 1

// Message is any message, in either direction. The names of its fields are those in the JSON.
type Message struct {
	Version int
	// Event is what the test wants applied. The result has it too, with Hit set on its files.
	Event *abi.Event `json:",omitempty"`
	// Ask is an event for a native policy to handle.
	Ask *abi.Event `json:",omitempty"`
	// Actions are a native policy's answer to an Ask or, in a result, a trigger's answer to a miss.
	Actions []abi.Action `json:",omitempty"`
	// Residents, in a result, are the files in the cache, least recently used first.
	Residents []abi.File `json:",omitempty"`
	// Wishes, in a result, are the files that the policy has asked to prefetch.
	Wishes []abi.Key `json:",omitempty"`
	// Gauges, in a result, are those of a policy in the sandbox.
	Gauges map[string]float64 `json:",omitempty"`
	// Call is a native policy's call on a model, or the answer to one.
	Call *Call `json:",omitempty"`
	// Error says why the policy or a call failed.
	Error string `json:",omitempty"`
}

// Call is a native policy's call of abi.Models. Floats are given as their bits,
// since JSON has no NaN.
type Call struct {
	// Method is "load", "infer", "train" or "copy".
	Method string
	// Model is the number of the model to use or to copy to, and the result of load.
	Model uint32
	// From is the number of the model to copy from.
	From uint32

	// These are the arguments of load.
	Name    string
	Kind    string
	File    []byte
	Inputs  uint32
	Outputs uint32

	// In is the batch of inputs of infer and train.
	In []uint32
	// Out is the outputs of infer, or the targets of train.
	Out []uint32
	// Rate is the learning rate of train.
	Rate uint64
	// Loss is the result of train.
	Loss uint64
}

// Bits returns floats as a Call holds them.
func Bits(values []float32) (bits []uint32) {
	for _, value := range values {
		bits = append(bits, math.Float32bits(value))
	}
	return bits
}

// Floats is the inverse of Bits.
func Floats(bits []uint32) (values []float32) {
	for _, word := range bits {
		values = append(values, math.Float32frombits(word))
	}
	return values
}
