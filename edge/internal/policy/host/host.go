// Package host runs policy plugins: WebAssembly modules in a sandbox, and the
// bundled policies natively, behind one interface.
//
//	program, err := host.Compile(wasm) // or host.Native(lru.New)
//	plugin, err := program.Start(host.Options{Capacity: size})
//	defer plugin.Close()
//	err = theCache.Use(plugin)
//
// As is usual for WebAssembly, the edge is called the host and a running plugin the
// guest. An error about a plugin calls it "it", since callers put its name in front.
package host

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/support/nn"
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// The limits of the sandbox, which docs/guides/plugins.md gives to authors.
const (
	MaxModuleBytes = 16 << 20        // of a .wasm file
	MaxMemoryBytes = 256 << 20       // of a guest's linear memory
	MaxAnswerBytes = 16 << 20        // of the encoded answer to one event
	MaxCallTime    = time.Second     // for one event
	MaxStartTime   = 5 * time.Second // for each of a module's initializers, and for abi.Started
)

// ErrRefused marks a plugin's own refusal to start, usually because of its settings.
var ErrRefused = errors.New("it would not start")

// Program is a plugin that can be started any number of times, from any
// goroutine. The garbage collector releases it.
type Program struct {
	// Exactly one of the two is set.
	newPolicy func() sdk.Policy
	compiled  *compiledModule
}

// Native returns a Go policy as a program that runs without a sandbox.
func Native(newPolicy func() sdk.Policy) *Program { return &Program{newPolicy: newPolicy} }

// Sandboxed reports whether the program is WebAssembly.
func (p *Program) Sandboxed() bool { return p.newPolicy == nil }

// Options are for one run of a program.
type Options struct {
	Capacity int64             // of the cache, in bytes
	Settings map[string]string // the operator's settings for the plugin
	Log      *slog.Logger      // for what the plugin logs and prints; nil discards it
	Models   string            // the folder of the model files that the plugin may name, or "" for none
}

// guest is a running policy: a *sandbox or a *nativeGuest.
type guest interface {
	handle(event *abi.Event) ([]abi.Action, error)
	close()
}

// Plugin is a running program. Only Gauges and Memory may be called while
// another goroutine is using it. After an error it is only good for Close.
type Plugin struct {
	// Role is the one that the plugin declared when it started.
	Role abi.Role

	guest guest
	env   *hostEnv
}

// Start runs a new instance of the program, up to its answer to abi.Started.
func (p *Program) Start(options Options) (*Plugin, error) {
	env := newHostEnv(options.Log, options.Models)
	guest, err := p.newGuest(env)
	if err != nil {
		return nil, err
	}

	plugin := &Plugin{guest: guest, env: env}
	plugin.Role, err = plugin.handshake(options)
	if err != nil {
		plugin.Close()
		return nil, err
	}
	return plugin, nil
}

func (p *Program) newGuest(env *hostEnv) (guest, error) {
	if p.Sandboxed() {
		return newSandbox(p.compiled, env)
	}
	return &nativeGuest{policy: p.newPolicy(), env: env}, nil
}

// handshake sends the plugin its first event, and returns the role that it declares.
func (p *Plugin) handshake(options Options) (abi.Role, error) {
	answer, err := p.Handle(StartEvent(options))
	if err != nil {
		return 0, err
	}
	return DeclaredRole(answer)
}

// Handle passes an event to the plugin. The answer is valid until the next call.
func (p *Plugin) Handle(event *abi.Event) ([]abi.Action, error) {
	p.env.BeginEvent() // each event has its own allowance of work on models
	return p.guest.handle(event)
}

// Close releases the plugin's memory.
func (p *Plugin) Close() { p.guest.close() }

// Gauges returns the latest value of each gauge that the plugin has published.
func (p *Plugin) Gauges() map[string]float64 { return p.env.copyGauges() }

// Model returns a model that the plugin has loaded, as its training has left it.
// Models are numbered from 1, in the order of loading.
func (p *Plugin) Model(number uint32) *nn.Network { return p.env.Network(number) }

// Memory returns the size in bytes of a sandboxed plugin's memory, and 0 for a native plugin.
func (p *Plugin) Memory() int64 {
	if box, ok := p.guest.(*sandbox); ok {
		return box.memoryBytes.Load()
	}
	return 0
}

// Reencode makes a sandboxed plugin's encoded events pass through transform on
// their way in. The conformance suite uses it to imitate a later release.
func (p *Plugin) Reencode(transform func(event []byte) []byte) {
	if box, ok := p.guest.(*sandbox); ok {
		box.reencode = transform
	}
}

// StartEvent returns the first event of a run. Its settings are sorted by name, so that runs are repeatable.
func StartEvent(options Options) *abi.Event {
	event := &abi.Event{Type: abi.Started, Capacity: uint64(options.Capacity), Actions: abi.KnownActions}
	for _, name := range slices.Sorted(maps.Keys(options.Settings)) {
		event.Settings = append(event.Settings, abi.Setting{Name: name, Value: options.Settings[name]})
	}
	return event
}

// DeclaredRole reads a plugin's answer to abi.Started. If the plugin refused to start, the error is an ErrRefused.
func DeclaredRole(answer []abi.Action) (abi.Role, error) {
	if len(answer) == 1 {
		action := answer[0]
		if action.Type == abi.Refuse {
			return 0, fmt.Errorf("%w: %s", ErrRefused, printable(action.Text, maxLineBytes))
		}
		role := abi.Role(action.Value)
		if action.Type == abi.Ready && (role == abi.Cache || role == abi.Trigger) {
			return role, nil
		}
	}
	return 0, errors.New("it did not say what it is: answer the start event with one ready action, " +
		"of value 1 for a cache policy or 2 for a trigger")
}

// Decision reads and checks a trigger's answer to an abi.Missed event. An empty answer means fetch.
func Decision(event *abi.Event, answer []abi.Action) (method uint32, reconstruct bool, err error) {
	if len(answer) == 0 {
		return 0, false, nil
	}
	if len(answer) > 1 || answer[0].Type != abi.Reconstruct {
		return 0, false, fmt.Errorf("it answered a miss with %d actions, the first of type %d: "+
			"answer with one reconstruct (%d), or with nothing to fetch", len(answer), answer[0].Type, abi.Reconstruct)
	}

	// Method 0 leaves the choice to the edge, and so is always allowed.
	method = answer[0].Value
	offered := slices.ContainsFunc(event.Outlook.Methods, func(m abi.Method) bool { return m.ID == method })
	if method != 0 && !offered {
		return 0, false, fmt.Errorf("it chose method %d, which was not on offer: "+
			"choose one of the event's methods, or 0", method)
	}
	return method, true, nil
}
