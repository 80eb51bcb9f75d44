// Package link is how package sdktest talks to `panotile plugin harness`: JSON
// messages over a pipe. Policy authors have no need of it.
//
// The test sends an Event. The harness applies it with the edge's own code and
// sends back a result. For a native policy it first sends any number of Asks,
// each of which the test answers with Actions or an Error.
package link

import "github.com/panotile/panotile/plugins/sdk/abi"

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
	Error     string             `json:",omitempty"`
}
