package policy

import (
	"fmt"

	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/edge/internal/store/state"
	"github.com/panotile/panotile/plugins"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// Controller returns what changes this edge's policies.
func (e *Engine) Controller() Controller { return &e.control }

// Prepare gives a policy its trial without running it: the module if there is
// one, and otherwise the plugin of that name. It returns the module unless that is bundled.
func (e *Engine) Prepare(wasm []byte, s Selection) (p state.Policy, role abi.Role, module []byte, err error) {
	c := &e.control
	var candidate *candidate
	if wasm != nil {
		if err := checkName(s.Name); err != nil {
			return p, 0, nil, err
		}
		candidate, err = c.vet(wasm, state.Policy{Name: s.Name, Settings: s.Settings})
	} else if p, err = c.resolve(s.Name); err != nil {
		return p, 0, nil, err
	} else {
		p.Settings = s.Settings
		if candidate, err = c.load(p); err == nil && p.Digest != "" {
			wasm, err = c.folder.Module(p.Digest, host.ReadModule)
		}
	}
	if err == nil {
		var plugin *host.Plugin
		if plugin, err = e.start(candidate); err == nil {
			plugin.Close()
		}
	}
	if err != nil {
		return p, 0, nil, c.refuse(s.Name, err)
	}
	return candidate.Policy, candidate.role, wasm, nil
}

// Has reports whether Adopt can do without a policy's module.
func (e *Engine) Has(p state.Policy) bool {
	if p.Digest == "" {
		return true
	}
	_, err := e.control.folder.Module(p.Digest, host.ReadModule)
	return err == nil
}

// Runs reports whether a policy is the one chosen for a role.
func (e *Engine) Runs(role abi.Role, p state.Policy) bool { return same(e.Chosen(role), p) }

// Chosen returns a role's policy, even while the fallback stands in for it.
func (e *Engine) Chosen(role abi.Role) state.Policy { return e.lane(role).view().Policy }

// Adopt makes a policy active, from a fresh start, and saves the choice.
func (e *Engine) Adopt(role abi.Role, p state.Policy, wasm []byte) (err error) {
	c := &e.control
	c.changing.Lock()
	defer c.changing.Unlock()
	if wasm != nil {
		err = c.folder.Keep(wasm)
	}
	var candidate *candidate
	if err == nil {
		candidate, err = c.load(p)
	}
	if err == nil && candidate.role != role {
		err = wrongRole(candidate.role, role)
	}
	if err == nil {
		err = c.run(candidate, false)
	}
	if err != nil {
		return c.refuse(p.Name, err)
	}
	if p.Digest != "" {
		c.register(candidate, "pushed", "")
	}
	return nil
}

func checkName(name string) error {
	if _, bundled := plugins.Find(name); bundled || !validName.MatchString(name) || host.IsModuleName(name) {
		return fmt.Errorf("%q cannot name a plugin: give it a --name of up to 64 letters, digits, dots, dashes and underscores that no bundled policy has", name)
	}
	return nil
}
