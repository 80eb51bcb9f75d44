package meter_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"
	"pgregory.net/rapid"

	"github.com/panotile/panotile/edge/internal/dev/testplug"
	"github.com/panotile/panotile/edge/internal/policy/host/meter"
)

// module has one function of no arguments, with the given body, and more sections.
func module(body []byte, sections ...byte) []byte {
	head := []byte("\x00asm\x01\x00\x00\x00\x01\x04\x01\x60\x00\x00\x03\x02\x01\x00\x05\x03\x01\x00\x01")
	return slices.Concat(head, sections, []byte{10, byte(len(body) + 2), 1, byte(len(body))}, body)
}

func instantiate(t *testing.T, wasm []byte) api.Module {
	t.Helper()
	r := wazero.NewRuntime(t.Context())
	t.Cleanup(func() { _ = r.Close(t.Context()) })
	m, err := r.Instantiate(t.Context(), wasm)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func rewrite(t *testing.T, wasm []byte) []byte {
	t.Helper()
	metered, err := meter.Rewrite(wasm)
	if err != nil {
		t.Fatal(err)
	}
	return metered
}

const arithmetic = `
typedef unsigned long long u64;
typedef int four __attribute__((vector_size(16)));
static int data[4096];
static u64 twice(u64 x) { return 2 * x; }
static u64 mixed(u64 x) { return x ^ x >> 7 ^ (signed char)x; }
static u64 (*volatile steps[])(u64) = {twice, mixed};
__attribute__((export_name("work"))) u64 work(int n) {
  u64 sum = n;
  for (int i = 0; i < 4096; i++) data[i] = i * n;
  for (int i = 0; i < 50000; i++) {
    four v = *(four *)&data[i % 1000 * 4] * (four){1, 2, 3, i};
    v[1] = data[i % 77];
    v += __builtin_shufflevector(v, v, 3, 2, 1, 0);
    switch (sum % 5) {
    case 0: sum += v[2]; break;
    case 1: sum = steps[i & 1](sum); break;
    case 2: sum += (int)(v[0] * 0.37) + (int)(i * 1.5f); break;
    case 3: __builtin_memmove(data + 1, data, sum % 4000); sum++; break;
    default: __builtin_memset(data + i % 99, i, sum % 300); sum += 3;
    }
  }
  return sum;
}`

func TestMeteringChangesNoResult(t *testing.T) {
	source := filepath.Join(t.TempDir(), "work.c")
	if err := os.WriteFile(source, []byte(arithmetic), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, level := range []string{"-O0", "-O2"} {
		wasm := testplug.Clang(t, source, level, "-g", "-msimd128", "-mbulk-memory", "-mnontrapping-fptoint")
		plain, metered := instantiate(t, wasm), instantiate(t, rewrite(t, wasm))
		for n := range uint64(5) {
			want, errPlain := plain.ExportedFunction("work").Call(t.Context(), n)
			got, err := metered.ExportedFunction("work").Call(t.Context(), n)
			if err != nil || errPlain != nil || got[0] != want[0] {
				t.Fatalf("%s: got %v, %v; want %v, %v", level, got, err, want, errPlain)
			}
		}
	}
}

func TestAStartFunctionIsLeftToTheCallerAndCanBeStopped(t *testing.T) {
	m := instantiate(t, rewrite(t, module([]byte{0, 0x03, 0x40, 0x0c, 0, 0x0b, 0x0b}, 8, 1, 0)))
	stop := m.ExportedGlobal(meter.Stop).(api.MutableGlobal)
	go stop.Set(api.EncodeI32(-1))
	if _, err := m.ExportedFunction(meter.Start).Call(t.Context()); err == nil {
		t.Error("an endless loop returned")
	}
}

func TestWhatWouldEscapeTheLimitsIsRefused(t *testing.T) {
	nothing, huge := []byte{0, 0x0b}, []byte{0xff, 0xff, 0xff, 0xff, 0x0f}
	for name, c := range map[string]struct {
		wasm []byte
		says string
	}{
		"the meter's global":   {module([]byte{0, 0x41, 0, 0x24, 1, 0x0b}), "damaged"},
		"the meter's function": {module([]byte{0, 0x10, 1, 0x0b}), "damaged"},
		"table.grow":           {module([]byte{0, 0xfc, 15, 0, 0x0b}), "table.grow"},
		"tail call":            {module([]byte{0, 0x12, 0, 0x0b}), "tail calls"},
		"locals":               {module(slices.Concat([]byte{1}, huge, []byte{0x7f, 0x0b})), "locals"},
		"table":                {module(nothing, slices.Concat([]byte{4, 8, 1, 0x70, 0}, huge)...), "tables"},
		"exports":              {module(nothing, slices.Concat([]byte{7, 5}, huge)...), "damaged"},
		"data":                 {module(nothing, slices.Concat([]byte{11, 7, 1, 1}, huge)...), "damaged"},
		"imported memory":      {module(nothing, 2, 8, 1, 1, 'a', 1, 'b', 2, 0, 1), "not a function"},
	} {
		if _, err := meter.Rewrite(c.wasm); err == nil || !strings.Contains(err.Error(), c.says) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestAHalfWrittenFileIsCalledSo(t *testing.T) {
	wasm := testplug.Example(t)
	for n := range wasm {
		if _, err := meter.Rewrite(wasm[:n]); err != nil && !errors.Is(err, meter.ErrTruncated) {
			t.Fatalf("the first %d bytes: %v", n, err)
		}
	}
}

func TestDamageCostsNeitherACrashNorMemory(t *testing.T) {
	wasm := testplug.Example(t)
	r := wazero.NewRuntimeWithConfig(t.Context(), wazero.NewRuntimeConfigInterpreter())
	rapid.Check(t, func(t *rapid.T) {
		damaged := bytes.Clone(wasm)
		patchByte := rapid.SampledFrom([]byte{0, 1, 0x0b, 0x0f, 0x7f, 0x80, 0xff, 0xff})
		patch := rapid.SliceOfN(patchByte, 1, 6).Draw(t, "patch")
		copy(damaged[rapid.IntRange(8, len(wasm)-1).Draw(t, "at"):], patch)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		if metered, err := meter.Rewrite(damaged); err == nil {
			_, _ = r.CompileModule(t.Context(), metered)
		}
		runtime.ReadMemStats(&after)
		if after.TotalAlloc-before.TotalAlloc > 32<<20 {
			t.Fatalf("it took %d bytes", after.TotalAlloc-before.TotalAlloc)
		}
	})
}
