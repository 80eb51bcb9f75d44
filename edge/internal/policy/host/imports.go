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

type outletKey struct{}

func outletOf(ctx context.Context) *outlet { return ctx.Value(outletKey{}).(*outlet) }

func view(m api.Module, what string, at, size uint32) []byte {
	b, ok := m.Memory().Read(at, size)
	if !ok {
		panic(errors.New(what + " passed to the edge lies outside the plugin's memory"))
	}
	return b
}

// text reads no more than can be used, so a call's cost does not follow its length.
func text(m api.Module, at, size uint32) string {
	return string(view(m, "a text", at, min(size, maxLineBytes)))
}

func floats(m api.Module, at, count uint32) []float32 {
	if count > models.MaxValues {
		panic(models.Failure{Err: fmt.Errorf("its batch of %d values is too large: the limit is %d", count, models.MaxValues)})
	}
	b, values := view(m, "a batch", at, 4*count), make([]float32, count)
	for i := range values {
		values[i] = math.Float32frombits(binary.LittleEndian.Uint32(b[4*i:]))
	}
	return values
}

func provideImports(ctx context.Context, r wazero.Runtime) error {
	module := r.NewHostModuleBuilder(abi.ImportModule)
	for name, f := range map[string]any{
		"log": func(ctx context.Context, m api.Module, at, size uint32) { outletOf(ctx).Log(text(m, at, size)) },
		"gauge": func(ctx context.Context, m api.Module, at, size uint32, value float64) {
			outletOf(ctx).Gauge(text(m, at, size), value)
		},
		"model_load": func(ctx context.Context, m api.Module, name, nameSize, file, fileSize, kind, kindSize, inputs, outputs uint32) uint32 {
			return outletOf(ctx).LoadModel(text(m, name, nameSize), view(m, "a model", file, fileSize), text(m, kind, kindSize), inputs, outputs)
		},
		"model_infer": func(ctx context.Context, m api.Module, model, in, inCount, out, outCount uint32) {
			outputs := floats(m, out, outCount)
			outletOf(ctx).Infer(model, floats(m, in, inCount), outputs)
			for i, v := range outputs {
				m.Memory().WriteFloat32Le(out+4*uint32(i), v)
			}
		},
		"model_train": func(ctx context.Context, m api.Module, model, in, inCount, targets, targetCount uint32, rate float64) float64 {
			return outletOf(ctx).Train(model, floats(m, in, inCount), floats(m, targets, targetCount), rate)
		},
		"model_copy": func(ctx context.Context, to, from uint32) { outletOf(ctx).CopyModel(to, from) },
	} {
		module.NewFunctionBuilder().WithFunc(f).Export(name)
	}
	_, err := module.Instantiate(ctx)
	return err
}
