// This file has the imports through which a plugin in the sandbox uses the edge's
// models. Each slice is passed as its address and its number of elements.

package sdk

import (
	"unsafe"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

var _ abi.Models = wasmHost{}

func (wasmHost) LoadModel(name string, file []byte, kind string, inputs, outputs uint32) uint32 {
	return hostLoad(name, addressOf(file), uint32(len(file)), kind, inputs, outputs)
}

func (wasmHost) Infer(model uint32, inputs, outputs []float32) {
	hostInfer(model, addressOf(inputs), uint32(len(inputs)), addressOf(outputs), uint32(len(outputs)))
}

func (wasmHost) Train(model uint32, inputs, targets []float32, rate float64) float64 {
	return hostTrain(model, addressOf(inputs), uint32(len(inputs)), addressOf(targets), uint32(len(targets)), rate)
}

func (wasmHost) CopyModel(to, from uint32) { hostCopy(to, from) }

//go:wasmimport panotile_v1 model_load
func hostLoad(name string, file unsafe.Pointer, fileSize uint32, kind string, inputs, outputs uint32) uint32

//go:wasmimport panotile_v1 model_infer
func hostInfer(model uint32, inputs unsafe.Pointer, inputCount uint32, outputs unsafe.Pointer, outputCount uint32)

//go:wasmimport panotile_v1 model_train
func hostTrain(
	model uint32,
	inputs unsafe.Pointer, inputCount uint32,
	targets unsafe.Pointer, targetCount uint32,
	rate float64,
) float64

//go:wasmimport panotile_v1 model_copy
func hostCopy(to, from uint32)
