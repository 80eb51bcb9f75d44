package sdktest

import (
	"math"

	"github.com/panotile/panotile/plugins/sdk/sdktest/link"
)

// call has the harness's own model service answer.
func (h *nativeHost) call(c link.Call) *link.Call {
	var reply link.Message
	err := h.send.Encode(link.Message{Version: link.Version, Call: &c})
	if err == nil {
		err = h.receive.Decode(&reply)
	}
	if err != nil {
		panic(err)
	} else if reply.Call == nil {
		panic(reply.Error)
	}
	return reply.Call
}

func (h *nativeHost) LoadModel(name string, file []byte, kind string, inputs, outputs uint32) uint32 {
	return h.call(link.Call{Method: "load", Name: name, File: file, Kind: kind, Inputs: inputs, Outputs: outputs}).Model
}

func (h *nativeHost) Infer(model uint32, inputs, outputs []float32) {
	copy(outputs, link.Floats(h.call(link.Call{Method: "infer", Model: model, In: link.Bits(inputs), Out: link.Bits(outputs)}).Out))
}

func (h *nativeHost) Train(model uint32, inputs, targets []float32, rate float64) float64 {
	return math.Float64frombits(h.call(link.Call{Method: "train", Model: model, In: link.Bits(inputs), Out: link.Bits(targets), Rate: math.Float64bits(rate)}).Loss)
}

func (h *nativeHost) CopyModel(to, from uint32) {
	h.call(link.Call{Method: "copy", Model: to, From: from})
}
