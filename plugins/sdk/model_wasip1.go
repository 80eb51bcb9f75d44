package sdk

import (
	"unsafe"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

var _ abi.Models = imports{}

//go:wasmimport panotile_v1 model_load
func hostLoad(name string, file unsafe.Pointer, size uint32, kind string, inputs, outputs uint32) uint32

//go:wasmimport panotile_v1 model_infer
func hostInfer(model uint32, inputs unsafe.Pointer, inputCount uint32, outputs unsafe.Pointer, outputCount uint32)

//go:wasmimport panotile_v1 model_train
func hostTrain(model uint32, inputs unsafe.Pointer, inputCount uint32, targets unsafe.Pointer, targetCount uint32, rate float64) float64

//go:wasmimport panotile_v1 model_copy
func hostCopy(to, from uint32)

func address[T any](values []T) unsafe.Pointer { return unsafe.Pointer(unsafe.SliceData(values)) }

func (imports) LoadModel(name string, file []byte, kind string, inputs, outputs uint32) uint32 {
	return hostLoad(name, address(file), uint32(len(file)), kind, inputs, outputs)
}

func (imports) Infer(model uint32, inputs, outputs []float32) {
	hostInfer(model, address(inputs), uint32(len(inputs)), address(outputs), uint32(len(outputs)))
}

func (imports) Train(model uint32, inputs, targets []float32, rate float64) float64 {
	return hostTrain(model, address(inputs), uint32(len(inputs)), address(targets), uint32(len(targets)), rate)
}

func (imports) CopyModel(to, from uint32) { hostCopy(to, from) }
