// This file has the functions that a guest may import from the edge, as
// docs/reference/plugin-abi.md lists them. Each copies its arguments out of the
// guest's memory and calls the guest's hostEnv. A call that cannot be met panics,
// and wazero turns the panic into an error from the guest's own call.

package host

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"

	"github.com/panotile/panotile/edge/internal/support/models"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

const float32Bytes = 4

// envKey is the context key of the calling guest's *hostEnv. All instances of a
// module share the imports, so only the context says which instance is calling.
type envKey struct{}

func envOf(ctx context.Context) *hostEnv { return ctx.Value(envKey{}).(*hostEnv) }

// provideImports makes the edge's functions available to the modules of a runtime.
func provideImports(ctx context.Context, runtime wazero.Runtime) error {
	functions := map[string]any{
		"log":         hostLog,
		"gauge":       hostGauge,
		"model_load":  hostModelLoad,
		"model_infer": hostModelInfer,
		"model_train": hostModelTrain,
		"model_copy":  hostModelCopy,
	}

	builder := runtime.NewHostModuleBuilder(abi.ImportModule)
	for name, function := range functions {
		builder.NewFunctionBuilder().WithFunc(function).Export(name)
	}
	_, err := builder.Instantiate(ctx)
	return err
}

func hostLog(ctx context.Context, caller api.Module, textAddr, textSize uint32) {
	text := readText(caller, textAddr, textSize)
	envOf(ctx).Log(text)
}

func hostGauge(ctx context.Context, caller api.Module, nameAddr, nameSize uint32, value float64) {
	name := readText(caller, nameAddr, nameSize)
	envOf(ctx).Gauge(name, value)
}

func hostModelLoad(
	ctx context.Context, caller api.Module,
	nameAddr, nameSize, fileAddr, fileSize, kindAddr, kindSize, inputs, outputs uint32,
) uint32 {
	name := readText(caller, nameAddr, nameSize)
	file := guestBytes(caller, "a model", fileAddr, fileSize)
	kind := readText(caller, kindAddr, kindSize)
	return envOf(ctx).LoadModel(name, file, kind, inputs, outputs)
}

func hostModelInfer(
	ctx context.Context, caller api.Module,
	model, inputsAddr, inputCount, outputsAddr, outputCount uint32,
) {
	// Reading the outputs checks that they lie in the guest's memory, and gives a slice to fill.
	outputs := readFloats(caller, outputsAddr, outputCount)
	inputs := readFloats(caller, inputsAddr, inputCount)
	envOf(ctx).Infer(model, inputs, outputs)

	for i, value := range outputs {
		caller.Memory().WriteFloat32Le(outputsAddr+float32Bytes*uint32(i), value)
	}
}

func hostModelTrain(
	ctx context.Context, caller api.Module,
	model, inputsAddr, inputCount, targetsAddr, targetCount uint32, rate float64,
) float64 {
	inputs := readFloats(caller, inputsAddr, inputCount)
	targets := readFloats(caller, targetsAddr, targetCount)
	return envOf(ctx).Train(model, inputs, targets, rate)
}

func hostModelCopy(ctx context.Context, to, from uint32) { envOf(ctx).CopyModel(to, from) }

// guestBytes returns a part of the guest's memory, without copying it. If the part
// is out of bounds, it panics with an error in which description names the part.
func guestBytes(caller api.Module, description string, addr, size uint32) []byte {
	data, ok := caller.Memory().Read(addr, size)
	if !ok {
		panic(errors.New(description + " passed to the edge lies outside the plugin's memory"))
	}
	return data
}

// readText copies a text out of the guest's memory. It reads no more than can be
// used, so that a call's cost does not grow with the size that the guest gives.
func readText(caller api.Module, addr, size uint32) string {
	return string(guestBytes(caller, "a text", addr, min(size, maxLineBytes)))
}

// readFloats copies a batch of values out of the guest's memory.
func readFloats(caller api.Module, addr, count uint32) []float32 {
	if count > models.MaxValues {
		err := fmt.Errorf("its batch of %d values is too large: the limit is %d", count, models.MaxValues)
		panic(models.Failure{Err: err})
	}

	data := guestBytes(caller, "a batch", addr, float32Bytes*count)
	values := make([]float32, count)
	for i := range values {
		bits := binary.LittleEndian.Uint32(data[float32Bytes*i:])
		values[i] = math.Float32frombits(bits)
	}
	return values
}
