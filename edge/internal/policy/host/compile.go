package host

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"
	"github.com/tetratelabs/wazero/imports/wasi_snapshot_preview1"

	"github.com/panotile/panotile/edge/internal/policy/host/meter"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// wasmPageBytes is the size of a page of linear memory, which the WebAssembly specification fixes.
const wasmPageBytes = 64 << 10

// ErrTooLarge reports a module over MaxModuleBytes.
var ErrTooLarge = fmt.Errorf("the module is over the limit of %d MiB: import less, or strip its debugging data",
	MaxModuleBytes>>20)

// compiledModule is a module as machine code. It has a runtime of its own, so that
// nothing is shared between programs and dropping one leaves nothing behind.
type compiledModule struct {
	digest  [sha256.Size]byte // of the module as it was given, before metering
	runtime wazero.Runtime
	module  wazero.CompiledModule
}

// IsModuleName reports whether a name is that of a .wasm file, and not of a policy.
func IsModuleName(name string) bool { return strings.EqualFold(filepath.Ext(name), ".wasm") }

// ReadModule reads a .wasm file that is within the size limit.
func ReadModule(path string) ([]byte, error) {
	// Opening a pipe or a device could block, and reading it might never end.
	info, err := os.Stat(path)
	if err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a file: name the .wasm that panotile plugin build wrote", path)
	}

	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()

	wasm, err := io.ReadAll(io.LimitReader(file, MaxModuleBytes+1))
	if len(wasm) > MaxModuleBytes {
		return nil, ErrTooLarge
	}
	return wasm, err
}

// Compile meters a module, turns it into machine code and checks its exports. That
// takes seconds for a Go plugin, so the code is cached in memory and in the user's
// cache folder.
func Compile(wasm []byte) (*Program, error) {
	if len(wasm) > MaxModuleBytes {
		return nil, ErrTooLarge
	}
	digest := sha256.Sum256(wasm)
	cached := recentModules.get(digest)
	if cached != nil {
		return &Program{compiled: cached}, nil
	}

	metered, err := meter.Rewrite(wasm)
	if err != nil {
		return nil, err
	}
	compiled, err := compileWithDiskCache(metered)
	if err != nil {
		return nil, fmt.Errorf("the module is not valid, or needs over %d MiB: %s",
			MaxMemoryBytes>>20, printable(err.Error(), maxLineBytes))
	}
	if err := checkExports(compiled.module); err != nil {
		return nil, err
	}

	compiled.digest = digest
	recentModules.add(compiled)
	return &Program{compiled: compiled}, nil
}

// compileWithDiskCache compiles a metered module, or reads its machine code from disk.
func compileWithDiskCache(metered []byte) (*compiledModule, error) {
	cacheDir := prepareDiskCache(metered)
	compiled, err := compile(metered, cacheDir)
	if err == nil || cacheDir == "" {
		return compiled, err
	}

	// The cache may be damaged, full or read-only, so try once without it.
	_ = os.RemoveAll(cacheDir)
	return compile(metered, "")
}

// compile has wazero compile a metered module in a new runtime, which provides WASI
// and the edge's imports. The machine code is cached in cacheDir, unless that is "".
func compile(metered []byte, cacheDir string) (compiled *compiledModule, err error) {
	defer func() {
		if value := recover(); value != nil {
			compiled = nil
			err = fmt.Errorf("the compiler failed: %v", value)
		}
	}()

	config := wazero.NewRuntimeConfig().WithMemoryLimitPages(MaxMemoryBytes / wasmPageBytes)
	if cacheDir != "" {
		cache, err := wazero.NewCompilationCacheWithDir(cacheDir)
		if err != nil {
			return nil, err
		}
		config = config.WithCompilationCache(cache)
	}

	ctx := context.Background()
	runtime := wazero.NewRuntimeWithConfig(ctx, config)
	if _, err := wasi_snapshot_preview1.Instantiate(ctx, runtime); err != nil {
		return nil, err
	}
	if err := provideImports(ctx, runtime); err != nil {
		return nil, err
	}

	module, err := runtime.CompileModule(ctx, metered)
	if err != nil {
		return nil, err
	}
	return &compiledModule{runtime: runtime, module: module}, nil
}

// checkExports returns an error, with its remedy, unless the module exports what the plugin ABI requires.
func checkExports(module wazero.CompiledModule) error {
	functions := module.ExportedFunctions()
	if functions["_start"] != nil {
		return errors.New("the module was built as a command, which exits when main returns: " +
			"use panotile plugin build, or -buildmode=c-shared for Go, or -mexec-model=reactor for C")
	}
	if err := checkFunction(functions, abi.ExportHandle, api.ValueTypeI64); err != nil {
		return err
	}
	if err := checkFunction(functions, abi.ExportBuffer, api.ValueTypeI32); err != nil {
		return err
	}
	if module.ExportedMemories()["memory"] == nil {
		return errors.New(`the module does not export its memory: export it as "memory"`)
	}
	return nil
}

// checkFunction returns an error unless the named function is exported, takes one i32 and has the given result.
func checkFunction(functions map[string]api.FunctionDefinition, name string, result api.ValueType) error {
	function := functions[name]
	if function == nil {
		return fmt.Errorf("the module does not export %s: in Go, import the SDK and call sdk.Register from init; "+
			"if it was built for a later ABI, upgrade Panotile", name)
	}

	paramsMatch := slices.Equal(function.ParamTypes(), []api.ValueType{api.ValueTypeI32})
	resultsMatch := slices.Equal(function.ResultTypes(), []api.ValueType{result})
	if !paramsMatch || !resultsMatch {
		return fmt.Errorf("%s has the wrong type: make it take an i32 and return an %s",
			name, api.ValueTypeName(result))
	}
	return nil
}
