// Package host runs policy plugins: WebAssembly modules in a sandbox, and the
// bundled policies natively, behind one interface.
//
//	program, err := host.Compile(wasm) // or host.Native(lru.New)
//	plugin, err := program.Start(host.Options{Capacity: size})
//	defer plugin.Close()
//	err = theCache.Use(plugin)
package host

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/support/models"
	"github.com/panotile/panotile/edge/internal/support/nn"
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// The limits of the sandbox.
const (
	MaxModuleBytes = 16 << 20
	MaxMemoryBytes = 256 << 20
	MaxAnswerBytes = 16 << 20
	MaxCallTime    = time.Second
	MaxStartTime   = 5 * time.Second
)

// ErrRefused marks a plugin's own refusal, usually of its settings.
var ErrRefused = errors.New("it would not start")

// Program is a plugin that can be started any number of times, from any
// goroutine. The garbage collector releases it.
type Program struct {
	native   func() sdk.Policy
	compiled *compiled
}

// Native returns a Go policy as a program that runs without a sandbox.
func Native(newPolicy func() sdk.Policy) *Program { return &Program{native: newPolicy} }

// Sandboxed reports whether the program is WebAssembly.
func (p *Program) Sandboxed() bool { return p.native == nil }

// Options are for one run of a program.
type Options struct {
	Capacity int64
	Settings map[string]string
	Log      *slog.Logger // for what the plugin logs and prints; nil discards it
	Models   string       // the folder of the model files that the plugin may name, or "" for none
}

// guest is a running policy, native or sandboxed.
type guest interface {
	handle(e *abi.Event) ([]abi.Action, error)
	close()
}

// Plugin is a running program. Only Gauges and Memory may be called while
// another goroutine is using it. After an error it is only good for Close.
type Plugin struct {
	Role  abi.Role
	guest guest
	out   *outlet
}

// Start runs a program up to its answer to abi.Started.
func (p *Program) Start(o Options) (*Plugin, error) {
	plugin := &Plugin{out: newOutlet(o.Log)}
	if plugin.out.Folder = o.Models; p.native != nil {
		plugin.guest = &native{p.native(), plugin.out}
	} else {
		box, err := p.compiled.instantiate(plugin.out)
		if err != nil {
			return nil, err
		}
		plugin.guest = box
	}
	if err := plugin.greet(o); err != nil {
		plugin.Close()
		return nil, err
	}
	return plugin, nil
}

// StartEvent returns the first event of a run.
func StartEvent(o Options) *abi.Event {
	e := &abi.Event{Type: abi.Started, Capacity: uint64(o.Capacity), Actions: abi.KnownActions}
	for _, name := range slices.Sorted(maps.Keys(o.Settings)) {
		e.Settings = append(e.Settings, abi.Setting{Name: name, Value: o.Settings[name]})
	}
	return e
}

func (p *Plugin) greet(o Options) error {
	answer, err := p.Handle(StartEvent(o))
	if err == nil {
		p.Role, err = RoleIn(answer)
	}
	return err
}

// RoleIn reads the answer to abi.Started.
func RoleIn(answer []abi.Action) (abi.Role, error) {
	if len(answer) == 1 {
		switch a, role := answer[0], abi.Role(answer[0].Value); {
		case a.Type == abi.Refuse:
			return 0, fmt.Errorf("%w: %s", ErrRefused, printable(a.Text, maxLineBytes))
		case a.Type == abi.Ready && (role == abi.Cache || role == abi.Trigger):
			return role, nil
		}
	}
	return 0, errors.New("it did not say what it is: answer the start event with one ready action, of value 1 for a cache policy or 2 for a trigger")
}

// Handle passes an event to the plugin. The answer is valid until the next call.
func (p *Plugin) Handle(e *abi.Event) ([]abi.Action, error) {
	p.out.Begin()
	return p.guest.handle(e)
}

// Close releases the plugin's memory.
func (p *Plugin) Close() { p.guest.close() }

// Gauges returns the latest value of each gauge that the plugin has published.
func (p *Plugin) Gauges() map[string]float64 { return p.out.snapshot() }

// Model returns a model that the plugin has loaded, as its training has left it.
func (p *Plugin) Model(number uint32) *nn.Network { return p.out.Network(number) }

// Memory returns the size of a sandboxed plugin's memory, and 0 for a native one.
func (p *Plugin) Memory() int64 {
	if box, ok := p.guest.(*sandbox); ok {
		return box.size.Load()
	}
	return 0
}

// Reencode makes a sandboxed plugin's events pass through f on their way in.
// The conformance suite uses it to play a later release.
func (p *Plugin) Reencode(f func(event []byte) []byte) {
	if box, ok := p.guest.(*sandbox); ok {
		box.reencode = f
	}
}

// Decision reads a trigger's answer to a Missed event.
func Decision(e *abi.Event, answer []abi.Action) (method uint32, reconstruct bool, err error) {
	if len(answer) == 0 {
		return 0, false, nil
	}
	if len(answer) > 1 || answer[0].Type != abi.Reconstruct {
		return 0, false, fmt.Errorf("it answered a miss with %d actions, the first of type %d: answer with one reconstruct (%d), or with nothing to fetch", len(answer), answer[0].Type, abi.Reconstruct)
	}
	method = answer[0].Value
	if method != 0 && !slices.ContainsFunc(e.Outlook.Methods, func(m abi.Method) bool { return m.ID == method }) {
		return 0, false, fmt.Errorf("it chose method %d, which was not on offer: choose one of the event's methods, or 0", method)
	}
	return method, true, nil
}

type native struct {
	policy sdk.Policy
	out    *outlet
}

func (n *native) handle(e *abi.Event) (answer []abi.Action, err error) {
	defer func() {
		switch v := recover().(type) {
		case nil:
		case models.Failure:
			err = v
		default:
			err = fmt.Errorf("it crashed: panic: %v", v)
		}
	}()
	return sdk.Handle(n.policy, n.out, e), nil
}

func (*native) close() {}
