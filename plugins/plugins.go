// Package plugins lists the policies that ship with Panotile, and embeds their
// modules and the SDK's source.
package plugins

import (
	"compress/gzip"
	"embed"
	"fmt"
	"io"
	"io/fs"
	"slices"

	"github.com/panotile/panotile/plugins/a3c"
	"github.com/panotile/panotile/plugins/acrs"
	"github.com/panotile/panotile/plugins/always"
	"github.com/panotile/panotile/plugins/decay"
	"github.com/panotile/panotile/plugins/dqn"
	"github.com/panotile/panotile/plugins/fifo"
	"github.com/panotile/panotile/plugins/lfu"
	"github.com/panotile/panotile/plugins/lookahead"
	"github.com/panotile/panotile/plugins/lru"
	"github.com/panotile/panotile/plugins/lstm"
	"github.com/panotile/panotile/plugins/never"
	"github.com/panotile/panotile/plugins/planned"
	"github.com/panotile/panotile/plugins/ptiling"
	"github.com/panotile/panotile/plugins/qrts"
	"github.com/panotile/panotile/plugins/random"
	"github.com/panotile/panotile/plugins/regression"
	"github.com/panotile/panotile/plugins/s3fifo"
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/plugins/sieve"
	"github.com/panotile/panotile/plugins/whole"
)

// modules has each bundled policy as NAME.wasm.gz. Every module carries its own copy
// of the Go runtime, so together they would take 45 MB without compression.
//
//go:embed built/packed
var modules embed.FS

// source has the SDK, which panotile plugin new copies into an author's project.
//
//go:embed sdk
var source embed.FS

// Bundled is a policy that ships with Panotile.
type Bundled struct {
	Name string
	Role abi.Role
	New  func() sdk.Policy // makes the policy as native code, which the lab runs without a sandbox
}

// All returns the bundled policies.
func All() []Bundled {
	return []Bundled{
		{"lru", abi.Cache, lru.New},
		{"lfu", abi.Cache, lfu.New},
		{"fifo", abi.Cache, fifo.New},
		{"random", abi.Cache, random.New},
		{"s3fifo", abi.Cache, s3fifo.New},
		{"sieve", abi.Cache, sieve.New},
		{"decay", abi.Cache, decay.New},
		{"lookahead", abi.Cache, lookahead.New},
		{"acrs", abi.Cache, acrs.New},
		{"ptiling", abi.Cache, ptiling.New},
		{"whole", abi.Cache, whole.New},
		{"dqn", abi.Cache, dqn.New},
		{"a3c", abi.Cache, a3c.New},
		{"lstm", abi.Cache, lstm.New},
		{"lstm-cnn", abi.Cache, lstm.NewCNN},
		{"regression", abi.Cache, regression.New},
		{"planned", abi.Cache, planned.New},
		{"qrts", abi.Trigger, qrts.New},
		{"never", abi.Trigger, never.New},
		{"always", abi.Trigger, always.New},
	}
}

// Find returns the bundled policy of that name.
func Find(name string) (Bundled, bool) {
	all := All()
	if i := slices.IndexFunc(all, func(b Bundled) bool { return b.Name == name }); i >= 0 {
		return all[i], true
	}
	return Bundled{}, false
}

// Names returns the names of the bundled policies of a role.
func Names(role abi.Role) (names []string) {
	for _, b := range All() {
		if b.Role == role {
			names = append(names, b.Name)
		}
	}
	return names
}

// Module returns the policy as WebAssembly. A binary built without make has none.
func (b Bundled) Module() ([]byte, error) {
	packed, err := modules.Open("built/packed/" + b.Name + ".wasm.gz")
	if err != nil {
		return nil, fmt.Errorf("this binary was built without the %s plugin's module: build it with make build", b.Name)
	}
	defer func() { _ = packed.Close() }()

	wasm, err := gzip.NewReader(packed)
	if err != nil {
		return nil, fmt.Errorf("the embedded module of the %s plugin is damaged: %w", b.Name, err)
	}
	return io.ReadAll(wasm)
}

// Source returns the folder sdk, which needs only the standard library.
func Source() fs.FS { return source }
