package policy

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/panotile/panotile/edge/internal/policy/conform"
	"github.com/panotile/panotile/edge/internal/policy/embedded"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/edge/internal/policy/host/meter"
	"github.com/panotile/panotile/edge/internal/store/state"
	"github.com/panotile/panotile/plugins"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

const (
	maxHistory      = 20
	maxSettingBytes = 16 << 10
)

var (
	roles     = []abi.Role{abi.Cache, abi.Trigger}
	validName = regexp.MustCompile(`^[\pL\pN][\pL\pM\pN._-]{0,63}$`)
)

// control changes the policies, one change at a time. It implements admin.Controller.
type control struct {
	engine   *Engine
	folder   *state.Folder
	changing sync.Mutex

	mu      sync.Mutex
	history map[abi.Role][]state.Choice // each ends with the active choice
}

func wrongRole(is, wanted abi.Role) error {
	return fmt.Errorf("it is a %s policy, where a %s policy such as %s is wanted", is, wanted, plugins.Names(wanted)[0])
}

// Push implements admin.Controller.
func (c *control) Push(wasm []byte, s Selection) error {
	if err := checkName(s.Name); err != nil {
		return err
	}
	c.changing.Lock()
	defer c.changing.Unlock()
	candidate, err := c.vet(wasm, state.Policy{Name: s.Name, Settings: s.Settings})
	if err == nil {
		err = c.folder.Keep(wasm)
	}
	if err == nil {
		err = c.run(candidate, s.Shadow)
	}
	if err != nil {
		return c.refuse(s.Name, err)
	}
	c.register(candidate, "pushed", "")
	return nil
}

// Use implements admin.Controller.
func (c *control) Use(s Selection) error {
	c.changing.Lock()
	defer c.changing.Unlock()
	p, err := c.resolve(s.Name)
	if err != nil {
		return err
	}
	p.Settings = s.Settings
	candidate, err := c.load(p)
	if err == nil {
		err = c.run(candidate, s.Shadow)
	}
	if err != nil {
		return c.refuse(s.Name, err)
	}
	return nil
}

// Rollback implements admin.Controller. It passes over choices that no longer work.
func (c *control) Rollback(name string) error {
	c.changing.Lock()
	defer c.changing.Unlock()
	if name != "" && name != abi.Cache.String() && name != abi.Trigger.String() {
		return fmt.Errorf("%q is not a role: say cache or trigger", name)
	}
	var role abi.Role
	var history []state.Choice
	for _, r := range roles {
		h := c.historyOf(r)
		if (name == "" || name == r.String()) && len(h) > 1 && (history == nil || h[len(h)-1].At.After(history[len(history)-1].At)) {
			role, history = r, h
		}
	}
	if history == nil {
		return errors.New("there is no earlier policy to go back to: choose one with panotile plugin use")
	}
	history, err := c.resume(role, history[:len(history)-1])
	if len(history) == 0 {
		return err
	}
	c.setHistory(role, history, true)
	return nil
}

// resume activates the latest choice that works, and returns the history up to
// it. If none does, the error says why.
func (c *control) resume(role abi.Role, history []state.Choice) (_ []state.Choice, err error) {
	for ; len(history) > 0; history = history[:len(history)-1] {
		choice := history[len(history)-1]
		var candidate *candidate
		if candidate, err = c.load(choice.Policy); err == nil {
			err = c.switchTo(role, candidate)
		}
		if err == nil {
			return history, nil
		}
		err = c.refuse(choice.Name, err)
	}
	return nil, err
}

// StopShadow implements admin.Controller.
func (c *control) StopShadow(name string) error {
	return c.engine.cache.box.call(func() error {
		if !c.engine.cache.dropShadow(name) {
			return fmt.Errorf("%w runs as a shadow: %q is not among those in panotile plugin list", ErrUnknown, name)
		}
		return nil
	})
}

// Overview implements admin.Controller.
func (c *control) Overview() Overview {
	view := func(role abi.Role) Active {
		active := c.engine.lane(role).view()
		if h := c.historyOf(role); len(h) > 1 {
			active.Previous = h[len(h)-2].Name
		}
		return active
	}
	return Overview{Cache: view(abi.Cache), Trigger: view(abi.Trigger), Shadows: c.engine.cache.shadowViews(), Available: c.available()}
}

func (c *control) available() (list []state.Available) {
	for _, b := range plugins.All() {
		list = append(list, state.Available{Name: b.Name, Role: b.Role.String(), Source: "bundled"})
	}
	saved, _ := c.folder.Load() // the bundled ones are available whatever its state
	return append(list, saved.Plugins...)
}

// resolve finds a plugin by name. NAME.wasm means the one that is not bundled.
func (c *control) resolve(name string) (state.Policy, error) {
	var names []string
	for _, a := range c.available() {
		if name == a.Name || name == a.Name+".wasm" && a.Digest != "" {
			return state.Policy{Name: a.Name, Digest: a.Digest}, nil
		}
		names = append(names, a.Name)
	}
	return state.Policy{}, fmt.Errorf("%w as %q: the edge has %s", ErrUnknown, name, strings.Join(names, ", "))
}

// load prepares a policy that is bundled or has been kept.
func (c *control) load(p state.Policy) (*candidate, error) {
	if p.Digest != "" {
		wasm, err := c.folder.Module(p.Digest, host.ReadModule)
		if err != nil {
			return nil, err
		}
		return c.vet(wasm, p)
	}
	bundled, ok := plugins.Find(p.Name)
	if !ok {
		return nil, fmt.Errorf("%w in this release", ErrUnknown)
	}
	wasm, err := embedded.Plugin(c.engine.ctx, bundled, c.engine.log)
	if err != nil {
		c.engine.log.Warn("running a policy natively", "plugin", p.Name, "reason", err)
		return &candidate{p, bundled.Role, host.Native(bundled.New)}, nil
	}
	program, err := host.Compile(wasm)
	return &candidate{p, bundled.Role, program}, err
}

// vet compiles a module and gives it a trial run.
func (c *control) vet(wasm []byte, p state.Policy) (*candidate, error) {
	size := 0
	for name, value := range p.Settings {
		size += len(name) + len(value) + 1
	}
	if size > maxSettingBytes {
		return nil, fmt.Errorf("its settings are over the limit of %d bytes", maxSettingBytes)
	}
	program, err := host.Compile(wasm)
	if err != nil {
		return nil, err
	}
	p.Digest = state.Digest(wasm)
	role, err := conform.Trial(c.engine.ctx, program, host.Options{Capacity: c.engine.capacity, Settings: p.Settings, Models: c.engine.models})
	return &candidate{p, role, program}, err
}

// refuse reports a plugin that did not get to run. A file that is merely not
// finished, or a shutdown, is no failure.
func (c *control) refuse(name string, err error) error {
	if errors.Is(err, meter.ErrTruncated) || c.engine.ctx.Err() != nil {
		c.engine.log.Warn("plugin not loaded", "plugin", name, "error", err.Error())
	} else {
		c.engine.failed("plugin refused", name, err)
	}
	return fmt.Errorf("plugin %s was refused: %w", name, err)
}

// run starts a candidate as a shadow, or makes it the saved choice for its role.
func (c *control) run(candidate *candidate, asShadow bool) error {
	if asShadow {
		return c.engine.cache.addShadow(candidate)
	}
	if err := c.switchTo(candidate.role, candidate); err != nil {
		return err
	}
	c.setHistory(candidate.role, extended(c.historyOf(candidate.role), candidate.Policy), true)
	if candidate.role != abi.Cache {
		return nil
	}
	// A shadow that has been promoted has nothing left to show.
	for _, s := range c.engine.cache.shadowViews() {
		if same(s.Policy, candidate.Policy) {
			_ = c.StopShadow(s.Name)
		}
	}
	return nil
}

func (c *control) switchTo(role abi.Role, candidate *candidate) error {
	if candidate.role != role {
		return wrongRole(candidate.role, role)
	}
	err := c.engine.lane(role).switchTo(candidate)
	if err == nil {
		c.engine.log.Info("policy active", "role", role.String(), "plugin", candidate.Name)
	}
	return err
}

func same(a, b state.Policy) bool {
	return a.Name == b.Name && a.Digest == b.Digest && maps.Equal(a.Settings, b.Settings)
}

// extended returns a history that ends with p.
func extended(history []state.Choice, p state.Policy) []state.Choice {
	if n := len(history); n > 0 && same(history[n-1].Policy, p) {
		history = history[:n-1]
	}
	return slices.Concat(history[max(0, len(history)+1-maxHistory):], []state.Choice{{Policy: p, At: time.Now()}})
}

func (c *control) historyOf(role abi.Role) []state.Choice {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.history[role]
}

func (c *control) setHistory(role abi.Role, history []state.Choice, save bool) {
	c.mu.Lock()
	c.history[role] = history
	c.mu.Unlock()
	if save {
		c.save(func(s *state.Saved) { s.History[role.String()] = history })
	}
}

// register makes a kept module available by name, and notes the file that it came from, if any.
func (c *control) register(candidate *candidate, source, path string) {
	c.save(func(s *state.Saved) {
		s.Register(state.Available{Name: candidate.Name, Role: candidate.role.String(), Source: source, Digest: candidate.Digest})
		if path != "" {
			s.Seen[path] = candidate.Digest
		}
	})
}

// save logs a failure and goes on: the change has happened, and holds until a restart.
func (c *control) save(change func(*state.Saved)) {
	if err := c.folder.Update(change); err != nil {
		c.engine.log.Error("the change will not survive a restart", "error", err)
	}
}
