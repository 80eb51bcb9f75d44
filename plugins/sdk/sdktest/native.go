// This file runs a policy natively, in the test's own process, on the events that the harness sends for it.

package sdktest

import (
	"fmt"
	"math"
	"runtime/debug"

	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/plugins/sdk/sdktest/link"
)

// runNativePolicy passes an event to the policy, and returns the message for the
// harness: the policy's actions, or its panic as an error.
func (e *Edge) runNativePolicy(event *abi.Event) (answer link.Message) {
	defer func() {
		if value := recover(); value != nil {
			answer.Error = fmt.Sprintf("panic: %v\n%s", value, debug.Stack())
		}
	}()
	actions := sdk.Handle(e.policy, nativeHost{edge: e}, event)
	return link.Message{Actions: actions}
}

// nativeHost is a native policy's abi.Host and abi.Models. Lines and gauges stay in
// the test, and calls on models go to the harness, which has the edge's code for them.
type nativeHost struct {
	edge *Edge
}

func (h nativeHost) Log(text string) { h.edge.t.Log(text) }

func (h nativeHost) Gauge(name string, value float64) { h.edge.gauges[name] = value }

func (h nativeHost) LoadModel(name string, file []byte, kind string, inputs, outputs uint32) uint32 {
	result := h.call(link.Call{Method: "load", Name: name, File: file, Kind: kind, Inputs: inputs, Outputs: outputs})
	return result.Model
}

func (h nativeHost) Infer(model uint32, inputs, outputs []float32) {
	result := h.call(link.Call{Method: "infer", Model: model, In: link.Bits(inputs), Out: link.Bits(outputs)})
	copy(outputs, link.Floats(result.Out))
}

func (h nativeHost) Train(model uint32, inputs, targets []float32, rate float64) float64 {
	result := h.call(link.Call{
		Method: "train",
		Model:  model,
		In:     link.Bits(inputs),
		Out:    link.Bits(targets),
		Rate:   math.Float64bits(rate),
	})
	return math.Float64frombits(result.Loss)
}

func (h nativeHost) CopyModel(to, from uint32) {
	h.call(link.Call{Method: "copy", Model: to, From: from})
}

// call has the harness make a call on a model, and returns the result. A call that
// cannot be met panics, since abi.Models says that it does not return.
func (h nativeHost) call(call link.Call) *link.Call {
	reply, err := h.edge.exchange(link.Message{Call: &call})
	if err != nil {
		panic(err)
	}
	if reply.Call == nil {
		panic(reply.Error)
	}
	return reply.Call
}
