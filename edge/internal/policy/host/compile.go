package host

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"
	"github.com/tetratelabs/wazero/imports/wasi_snapshot_preview1"

	"github.com/panotile/panotile/edge/internal/policy/host/meter"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

const (
	pageBytes    = 64 << 10
	keptInMemory = 6
	keptOnDisk   = 48
	// worthKeeping is the size below which compiling is as quick as reading the result.
	worthKeeping = 100_000
)

// ErrTooLarge reports a module over MaxModuleBytes.
var ErrTooLarge = fmt.Errorf("the module is over the limit of %d MiB: import less, or strip its debugging data", MaxModuleBytes>>20)

// compiled has a runtime of its own, so that nothing is shared between programs
// and dropping one leaves nothing behind.
type compiled struct {
	digest  [sha256.Size]byte
	runtime wazero.Runtime
	module  wazero.CompiledModule
}

// recent holds the programs compiled last, the newest at the end.
var recent struct {
	sync.Mutex
	list []*compiled
}

// IsModuleName reports whether a name is that of a file, and not of a policy.
func IsModuleName(name string) bool { return strings.EqualFold(filepath.Ext(name), ".wasm") }

// ReadModule reads a .wasm file that is within the size limit.
func ReadModule(path string) ([]byte, error) {
	// Opening a pipe or a device could block, or never end.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a file: name the .wasm that panotile plugin build wrote", path)
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	wasm, err := io.ReadAll(io.LimitReader(f, MaxModuleBytes+1))
	if len(wasm) > MaxModuleBytes {
		return nil, ErrTooLarge
	}
	return wasm, err
}

// Compile checks a module's shape and turns it into machine code, which takes
// seconds for a Go plugin. The code is kept in the user's cache folder.
func Compile(wasm []byte) (*Program, error) {
	if len(wasm) > MaxModuleBytes {
		return nil, ErrTooLarge
	}
	digest := sha256.Sum256(wasm)
	c := remember(digest, nil)
	if c == nil {
		metered, err := meter.Rewrite(wasm)
		if err != nil {
			return nil, err
		}
		dir := cacheDir(metered)
		if c, err = compile(metered, dir); err != nil && dir != "" {
			// The cache may be damaged, full or read-only.
			_ = os.RemoveAll(dir)
			c, err = compile(metered, "")
		}
		if err != nil {
			return nil, fmt.Errorf("the module is not valid, or needs over %d MiB: %s", MaxMemoryBytes>>20, printable(err.Error(), maxLineBytes))
		}
		if err := checkShape(c.module); err != nil {
			return nil, err
		}
		c.digest = digest
		remember(digest, c)
	}
	return &Program{compiled: c}, nil
}

// remember makes a program the most recent. Given nil, it looks for one by digest.
func remember(digest [sha256.Size]byte, c *compiled) *compiled {
	recent.Lock()
	defer recent.Unlock()
	if i := slices.IndexFunc(recent.list, func(c *compiled) bool { return c.digest == digest }); i >= 0 {
		c = recent.list[i]
		recent.list = slices.Delete(recent.list, i, i+1)
	}
	if c != nil {
		recent.list = append(slices.Delete(recent.list, 0, max(0, len(recent.list)+1-keptInMemory)), c)
	}
	return c
}

func compile(metered []byte, dir string) (c *compiled, err error) {
	defer func() {
		if v := recover(); v != nil {
			c, err = nil, fmt.Errorf("the compiler failed: %v", v)
		}
	}()
	ctx, config := context.Background(), wazero.NewRuntimeConfig().WithMemoryLimitPages(MaxMemoryBytes/pageBytes)
	if dir != "" {
		cache, err := wazero.NewCompilationCacheWithDir(dir)
		if err != nil {
			return nil, err
		}
		config = config.WithCompilationCache(cache)
	}
	c = &compiled{runtime: wazero.NewRuntimeWithConfig(ctx, config)}
	if _, err := wasi_snapshot_preview1.Instantiate(ctx, c.runtime); err != nil {
		return nil, err
	}
	if err := provideImports(ctx, c.runtime); err != nil {
		return nil, err
	}
	c.module, err = c.runtime.CompileModule(ctx, metered)
	return c, err
}

// cacheDir returns the folder for one module's machine code, or "" if it is not
// to be kept. It removes those that have gone unused the longest.
func cacheDir(metered []byte) string {
	base, err := os.UserCacheDir()
	if err != nil || len(metered) < worthKeeping {
		return ""
	}
	root, digest := filepath.Join(base, "panotile", "compiled"), sha256.Sum256(metered)
	dir, now := filepath.Join(root, hex.EncodeToString(digest[:16])), time.Now()
	if os.Chtimes(dir, now, now) == nil {
		return dir
	}
	entries, _ := os.ReadDir(root)
	var others []os.FileInfo
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil {
			others = append(others, info)
		}
	}
	slices.SortFunc(others, func(a, b os.FileInfo) int { return b.ModTime().Compare(a.ModTime()) })
	for _, stale := range others[min(len(others), keptOnDisk-1):] {
		_ = os.RemoveAll(filepath.Join(root, stale.Name()))
	}
	return dir
}

func checkShape(m wazero.CompiledModule) error {
	exports := m.ExportedFunctions()
	if exports["_start"] != nil {
		return errors.New("the module was built as a command, which exits when main returns: use panotile plugin build, or -buildmode=c-shared for Go, or -mexec-model=reactor for C")
	}
	for _, want := range []struct {
		name   string
		result api.ValueType
	}{{abi.ExportHandle, api.ValueTypeI64}, {abi.ExportBuffer, api.ValueTypeI32}} {
		f := exports[want.name]
		if f == nil {
			return fmt.Errorf("the module does not export %s: in Go, import the SDK and call sdk.Register from init; if it was built for a later ABI, upgrade Panotile", want.name)
		}
		if !slices.Equal(f.ParamTypes(), []api.ValueType{api.ValueTypeI32}) || !slices.Equal(f.ResultTypes(), []api.ValueType{want.result}) {
			return fmt.Errorf("%s has the wrong type: make it take an i32 and return an %s", want.name, api.ValueTypeName(want.result))
		}
	}
	if m.ExportedMemories()["memory"] == nil {
		return errors.New(`the module does not export its memory: export it as "memory"`)
	}
	return nil
}
