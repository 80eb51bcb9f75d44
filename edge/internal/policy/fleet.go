// This file has the methods with which a fleet changes the policies of its edges.
// The edge that is asked for a change calls Prepare before it publishes the change,
// and then each edge calls Adopt.

package policy

import (
	"github.com/panotile/panotile/edge/internal/store/state"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// Prepare checks that a policy would run on this edge, without activating it. The
// policy is the module wasm or, if that is nil, the plugin that the selection names.
// Prepare returns the module that other edges will need, which is nil for a bundled policy.
func (e *Engine) Prepare(wasm []byte, selection Selection) (state.Policy, abi.Role, []byte, error) {
	candidate, module, err := e.controller.loadSelection(wasm, selection)
	if err != nil {
		return state.Policy{}, 0, nil, err
	}

	// A bundled policy has had no trial run, so only starting it checks its settings.
	plugin, err := e.startPlugin(candidate)
	if err != nil {
		return state.Policy{}, 0, nil, e.controller.refuse(selection.Name, err)
	}
	plugin.Close()
	return candidate.Policy, candidate.role, module, nil
}

// loadSelection makes a candidate of the policy that Prepare was given, and returns it with its module.
func (c *controller) loadSelection(wasm []byte, selection Selection) (*candidate, []byte, error) {
	if wasm == nil {
		return c.loadByName(selection)
	}

	if err := checkPluginName(selection.Name); err != nil {
		return nil, nil, err
	}
	candidate, err := c.validate(wasm, state.Policy{Name: selection.Name, Settings: selection.Settings})
	if err != nil {
		return nil, nil, c.refuse(selection.Name, err)
	}
	return candidate, wasm, nil
}

// loadByName makes a candidate of an available plugin, and returns it with its module, unless it is bundled.
func (c *controller) loadByName(selection Selection) (*candidate, []byte, error) {
	candidate, err := c.loadAvailable(selection)
	if err != nil {
		return nil, nil, err
	}
	if candidate.Digest == "" {
		return candidate, nil, nil
	}
	wasm, err := c.storedModule(candidate.Policy)
	if err != nil {
		return nil, nil, c.refuse(selection.Name, err)
	}
	return candidate, wasm, nil
}

// HasModule reports whether the policy is bundled or its module is stored, so that Adopt needs no module.
func (e *Engine) HasModule(policy state.Policy) bool {
	if policy.Digest == "" {
		return true
	}
	_, err := e.controller.storedModule(policy)
	return err == nil
}

// Chosen returns the policy chosen for a role, even while the fallback decides in its place.
func (e *Engine) Chosen(role abi.Role) state.Policy { return e.runnerFor(role).status().Policy }

// IsChosen reports whether a policy is the one chosen for a role.
func (e *Engine) IsChosen(role abi.Role, policy state.Policy) bool {
	return samePolicy(e.Chosen(role), policy)
}

// Adopt starts a new instance of a policy, makes it active and saves the choice.
// wasm is the policy's module, and may be nil if HasModule is true of the policy.
func (e *Engine) Adopt(role abi.Role, policy state.Policy, wasm []byte) error {
	c := &e.controller
	c.changeMu.Lock()
	defer c.changeMu.Unlock()

	if wasm != nil {
		if err := c.folder.StoreModule(wasm); err != nil {
			return c.refuse(policy.Name, err)
		}
	}
	candidate, err := c.load(policy)
	if err != nil {
		return c.refuse(policy.Name, err)
	}
	if candidate.role != role {
		return c.refuse(policy.Name, wrongRoleError(candidate.role, role))
	}
	if err := c.choose(candidate); err != nil {
		return c.refuse(policy.Name, err)
	}

	if policy.Digest != "" {
		c.register(candidate, sourcePushed, "")
	}
	return nil
}
