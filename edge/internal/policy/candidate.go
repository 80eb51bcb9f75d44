// This file turns a plugin's name or module into a candidate: it finds the module,
// compiles it and gives it a trial run. None of that touches the running policies.

package policy

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"unicode"

	"github.com/panotile/panotile/edge/internal/policy/conform"
	"github.com/panotile/panotile/edge/internal/policy/embedded"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/edge/internal/store/state"
	"github.com/panotile/panotile/plugins"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// maxSettingsBytes bounds the size of a plugin's settings, which are saved with each choice of it.
const maxSettingsBytes = 16 << 10

// pluginNamePattern is a letter or digit, and then up to 63 letters, digits, dots, dashes and underscores.
var pluginNamePattern = regexp.MustCompile(`^[\pL\pN][\pL\pM\pN._-]{0,63}$`)

// candidate is a policy that has been compiled, and is ready to start.
type candidate struct {
	state.Policy // its Digest is "" for a bundled policy
	role         abi.Role
	program      *host.Program
}

// PluginName returns the name of the plugin in a file: the file's own, without .wasm,
// and with an underscore for each space or unprintable character.
func PluginName(path string) string {
	base := filepath.Base(path)
	name := strings.TrimSuffix(base, filepath.Ext(base))
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) && !unicode.IsSpace(r) {
			return r
		}
		return '_'
	}, name)
}

// checkPluginName returns an error unless a pushed plugin may have this name.
func checkPluginName(name string) error {
	_, isBundled := plugins.Find(name)
	if isBundled || !pluginNamePattern.MatchString(name) || host.IsModuleName(name) {
		return fmt.Errorf("%q cannot name a plugin: give it a --name of up to 64 letters, digits, dots, "+
			"dashes and underscores that no bundled policy has", name)
	}
	return nil
}

// available lists the plugins that can be used by name: the bundled ones, and then the stored ones.
func (c *controller) available() []state.Plugin {
	var list []state.Plugin
	for _, bundled := range plugins.All() {
		list = append(list, state.Plugin{Name: bundled.Name, Role: bundled.Role.String(), Source: sourceBundled})
	}
	saved, _ := c.folder.Load() // if the state cannot be read, the bundled plugins are still available
	return append(list, saved.Plugins...)
}

// resolve finds an available plugin by name. Where a stored plugin shares its name
// with a bundled one, NAME means the bundled one and NAME.wasm the stored one.
func (c *controller) resolve(name string) (state.Policy, error) {
	var knownNames []string
	for _, plugin := range c.available() {
		isStored := plugin.Digest != ""
		if name == plugin.Name || (isStored && name == plugin.Name+".wasm") {
			return state.Policy{Name: plugin.Name, Digest: plugin.Digest}, nil
		}
		knownNames = append(knownNames, plugin.Name)
	}
	return state.Policy{}, fmt.Errorf("%w as %q: the edge has %s", ErrUnknown, name, strings.Join(knownNames, ", "))
}

// loadAvailable makes a candidate of the available plugin that a selection names. A
// plugin that does not load is logged as refused, and a name that is unknown is not.
func (c *controller) loadAvailable(selection Selection) (*candidate, error) {
	policy, err := c.resolve(selection.Name)
	if err != nil {
		return nil, err
	}
	policy.Settings = selection.Settings

	candidate, err := c.load(policy)
	if err != nil {
		return nil, c.refuse(selection.Name, err)
	}
	return candidate, nil
}

// load makes a candidate of a policy that is bundled, or whose module is in the state folder.
func (c *controller) load(policy state.Policy) (*candidate, error) {
	if policy.Digest == "" {
		return c.loadBundled(policy)
	}
	wasm, err := c.storedModule(policy)
	if err != nil {
		return nil, err
	}
	return c.validate(wasm, policy)
}

// storedModule reads a policy's module from the state folder.
func (c *controller) storedModule(policy state.Policy) ([]byte, error) {
	return c.folder.Module(policy.Digest, host.ReadModule)
}

// loadBundled makes a candidate of a bundled policy, with no trial run. If the
// binary has no module for it and cannot build one, the policy runs natively.
func (c *controller) loadBundled(policy state.Policy) (*candidate, error) {
	bundled, ok := plugins.Find(policy.Name)
	if !ok {
		return nil, fmt.Errorf("%w in this release", ErrUnknown)
	}

	wasm, err := embedded.Plugin(c.engine.ctx, bundled, c.engine.log)
	if err != nil {
		c.engine.log.Warn("running a policy natively", "plugin", policy.Name, "reason", err)
		return &candidate{Policy: policy, role: bundled.Role, program: host.Native(bundled.New)}, nil
	}

	program, err := host.Compile(wasm)
	if err != nil {
		return nil, err
	}
	return &candidate{Policy: policy, role: bundled.Role, program: program}, nil
}

// validate compiles a module and gives it a trial run with the policy's settings.
// The candidate has the module's digest, and the role that the plugin declared.
func (c *controller) validate(wasm []byte, policy state.Policy) (*candidate, error) {
	if settingsBytes(policy.Settings) > maxSettingsBytes {
		return nil, fmt.Errorf("its settings are over the limit of %d bytes", maxSettingsBytes)
	}
	program, err := host.Compile(wasm)
	if err != nil {
		return nil, err
	}

	options := host.Options{Capacity: c.engine.capacity, Settings: policy.Settings, Models: c.engine.modelsDir}
	role, err := conform.Trial(c.engine.ctx, program, options)
	if err != nil {
		return nil, err
	}

	policy.Digest = state.Digest(wasm)
	return &candidate{Policy: policy, role: role, program: program}, nil
}

// validateAndStore validates a module and, if it passes, copies it into the state folder.
func (c *controller) validateAndStore(wasm []byte, policy state.Policy) (*candidate, error) {
	candidate, err := c.validate(wasm, policy)
	if err != nil {
		return nil, err
	}
	if err := c.folder.StoreModule(wasm); err != nil {
		return nil, err
	}
	return candidate, nil
}

// settingsBytes returns the size of the settings when each is written as NAME=VALUE.
func settingsBytes(settings map[string]string) int {
	size := 0
	for name, value := range settings {
		size += len(name) + len("=") + len(value)
	}
	return size
}
