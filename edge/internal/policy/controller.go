package policy

import (
	"errors"
	"fmt"
	"sync"

	"github.com/panotile/panotile/edge/internal/policy/host/meter"
	"github.com/panotile/panotile/edge/internal/store/state"
	"github.com/panotile/panotile/plugins"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

var roles = []abi.Role{abi.Cache, abi.Trigger}

// controller changes an engine's policies, and saves the choices in the state
// folder. It implements Controller.
type controller struct {
	engine *Engine
	folder *state.Folder

	// changeMu is held for the whole of a change, so that there is one at a time.
	changeMu sync.Mutex

	// historyMu guards history, which can thus be read during a slow change.
	historyMu sync.Mutex
	// history holds each role's choices, oldest first. The last is the active one.
	history map[abi.Role][]state.Choice
}

// Controller returns what changes this edge's policies.
func (e *Engine) Controller() Controller { return &e.controller }

// Push implements Controller.
func (c *controller) Push(wasm []byte, selection Selection) error {
	if err := checkPluginName(selection.Name); err != nil {
		return err
	}

	c.changeMu.Lock()
	defer c.changeMu.Unlock()

	policy := state.Policy{Name: selection.Name, Settings: selection.Settings}
	candidate, err := c.validateAndStore(wasm, policy)
	if err != nil {
		return c.refuse(selection.Name, err)
	}
	if err := c.deploy(candidate, selection.Shadow); err != nil {
		return c.refuse(selection.Name, err)
	}
	c.register(candidate, sourcePushed, "")
	return nil
}

// Use implements Controller.
func (c *controller) Use(selection Selection) error {
	c.changeMu.Lock()
	defer c.changeMu.Unlock()

	candidate, err := c.loadAvailable(selection)
	if err != nil {
		return err
	}
	if err := c.deploy(candidate, selection.Shadow); err != nil {
		return c.refuse(selection.Name, err)
	}
	return nil
}

// Rollback implements Controller. It passes over choices that no longer work.
func (c *controller) Rollback(roleName string) error {
	c.changeMu.Lock()
	defer c.changeMu.Unlock()

	if roleName != "" && roleName != abi.Cache.String() && roleName != abi.Trigger.String() {
		return fmt.Errorf("%q is not a role: say cache or trigger", roleName)
	}
	role, history := c.roleToRollBack(roleName)
	if history == nil {
		return errors.New("there is no earlier policy to go back to: choose one with panotile plugin use")
	}

	earlier := history[:len(history)-1]
	remaining, err := c.activateLatestWorking(role, earlier)
	if err != nil {
		return err
	}
	c.setHistory(role, remaining)
	c.saveHistory(role, remaining)
	return nil
}

// roleToRollBack returns the named role or, for "", the role that was changed last,
// with its history. It considers only roles that have an earlier choice, and the
// history is nil if there is none.
func (c *controller) roleToRollBack(roleName string) (abi.Role, []state.Choice) {
	var latestRole abi.Role
	var latestHistory []state.Choice
	for _, role := range roles {
		history := c.historyOf(role)
		matches := roleName == "" || roleName == role.String()
		if !matches || len(history) < 2 {
			continue
		}
		if latestHistory == nil || lastChoice(history).At.After(lastChoice(latestHistory).At) {
			latestRole = role
			latestHistory = history
		}
	}
	return latestRole, latestHistory
}

// StopShadow implements Controller.
func (c *controller) StopShadow(name string) error {
	cacheRunner := &c.engine.cache
	return cacheRunner.queue.call(func() error {
		found := cacheRunner.removeShadow(name)
		if !found {
			return fmt.Errorf("%w runs as a shadow: %q is not among those in panotile plugin list", ErrUnknown, name)
		}
		return nil
	})
}

// Overview implements Controller.
func (c *controller) Overview() Overview {
	return Overview{
		Cache:     c.roleStatus(abi.Cache),
		Trigger:   c.roleStatus(abi.Trigger),
		Shadows:   c.engine.cache.shadowStatuses(),
		Available: c.available(),
	}
}

// roleStatus describes a role's active policy, and names the choice before it.
func (c *controller) roleStatus(role abi.Role) Active {
	active := c.engine.runnerFor(role).status()
	if history := c.historyOf(role); len(history) > 1 {
		active.Previous = history[len(history)-2].Name
	}
	return active
}

// deploy starts a candidate as a shadow, or else makes it the choice for its role.
func (c *controller) deploy(candidate *candidate, asShadow bool) error {
	if asShadow {
		return c.engine.cache.addShadow(candidate)
	}
	return c.choose(candidate)
}

// choose activates a candidate, and saves it as the choice for its role.
func (c *controller) choose(candidate *candidate) error {
	role := candidate.role
	if err := c.activate(role, candidate); err != nil {
		return err
	}

	history := appendChoice(c.historyOf(role), candidate.Policy)
	c.setHistory(role, history)
	c.saveHistory(role, history)

	if role == abi.Cache {
		c.stopShadowsOf(candidate.Policy)
	}
	return nil
}

// stopShadowsOf stops any shadow of a policy that has become active, since it would only be compared with itself.
func (c *controller) stopShadowsOf(policy state.Policy) {
	for _, shadow := range c.engine.cache.shadowStatuses() {
		if samePolicy(shadow.Policy, policy) {
			_ = c.StopShadow(shadow.Name)
		}
	}
}

// activate makes a candidate the running policy of a role. It leaves the history to its caller.
func (c *controller) activate(role abi.Role, candidate *candidate) error {
	if candidate.role != role {
		return wrongRoleError(candidate.role, role)
	}
	if err := c.engine.runnerFor(role).switchTo(candidate); err != nil {
		return err
	}
	c.engine.log.Info("policy active", "role", role.String(), "plugin", candidate.Name)
	return nil
}

// activateLatestWorking tries the choices of a history that is not empty, newest
// first, and returns the history up to the one that it activated. If none works,
// it returns the error of the oldest.
func (c *controller) activateLatestWorking(role abi.Role, history []state.Choice) ([]state.Choice, error) {
	var refusal error
	for i := len(history) - 1; i >= 0; i-- {
		policy := history[i].Policy
		err := c.loadAndActivate(role, policy)
		if err == nil {
			return history[:i+1], nil
		}
		refusal = c.refuse(policy.Name, err)
	}
	return nil, refusal
}

func (c *controller) loadAndActivate(role abi.Role, policy state.Policy) error {
	candidate, err := c.load(policy)
	if err != nil {
		return err
	}
	return c.activate(role, candidate)
}

// refuse logs why a plugin did not get to run, and returns the error for whoever
// asked for it. That counts as a plugin failure, unless the file is merely half
// written or the edge is shutting down.
func (c *controller) refuse(name string, cause error) error {
	if errors.Is(cause, meter.ErrTruncated) || c.engine.ctx.Err() != nil {
		c.engine.log.Warn("plugin not loaded", "plugin", name, "error", cause.Error())
	} else {
		c.engine.reportFailure("plugin refused", name, cause)
	}
	return fmt.Errorf("plugin %s was refused: %w", name, cause)
}

func wrongRoleError(actual, wanted abi.Role) error {
	example := plugins.Names(wanted)[0]
	return fmt.Errorf("it is a %s policy, where a %s policy such as %s is wanted", actual, wanted, example)
}
