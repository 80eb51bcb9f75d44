// This file loads plugins from the plugins folder. A .wasm file that is saved there
// becomes the active policy of its role, under the file's name.

package policy

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/edge/internal/store/state"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// watchPluginsFolder starts to watch the plugins folder, if there is one, and
// returns the files that are in it, oldest first. A folder that cannot be watched
// keeps the edge from starting only if the operator named it.
func (c *controller) watchPluginsFolder(cfg Config) ([]pluginFile, error) {
	if cfg.PluginsDir == "" && cfg.StateDir == "" {
		return nil, nil
	}

	dir := cmp.Or(cfg.PluginsDir, filepath.Join(cfg.StateDir, "plugins"))
	watcher, err := newFolderWatcher(dir)
	if err != nil {
		if cfg.PluginsDir != "" {
			return nil, fmt.Errorf("cannot watch the plugins folder (%w): choose another with --plugins", err)
		}
		c.engine.log.Warn("the plugins folder is not watched", "error", err)
		return nil, nil
	}

	c.engine.workers.Go(func() { watcher.run(c.engine.ctx, c.activateSavedFile) })
	return watcher.readAll(), nil
}

// importUnseenFiles imports the files that are new or changed since an edge last
// loaded them, and returns the valid ones by role. seenDigests is keyed by path.
func (c *controller) importUnseenFiles(files []pluginFile, seenDigests map[string]string) map[abi.Role][]state.Policy {
	imported := map[abi.Role][]state.Policy{}
	for _, file := range files {
		seen := file.readErr == nil && seenDigests[file.path] == state.Digest(file.content)
		if seen {
			continue
		}
		candidate := c.importFile(file)
		if candidate != nil {
			imported[candidate.role] = append(imported[candidate.role], candidate.Policy)
		}
	}
	return imported
}

// activateSavedFile makes a file that has just been saved the choice for its role, or logs why not.
func (c *controller) activateSavedFile(file pluginFile) {
	c.changeMu.Lock()
	defer c.changeMu.Unlock()

	candidate := c.importFile(file)
	if candidate == nil {
		return
	}
	if err := c.choose(candidate); err != nil {
		_ = c.refuse(candidate.Name, err)
	}
}

// importFile validates, stores and registers a file from the plugins folder. If it
// cannot, it logs the reason and returns nil.
func (c *controller) importFile(file pluginFile) *candidate {
	name := PluginName(file.path)
	if file.readErr != nil {
		_ = c.refuse(name, file.readErr)
		return nil
	}

	// A new version of an active plugin keeps the settings, if it still accepts them.
	settings := c.activeSettings(name)
	candidate, err := c.validateAndStore(file.content, state.Policy{Name: name, Settings: settings})
	if errors.Is(err, host.ErrRefused) && len(settings) > 0 {
		c.engine.log.Warn("trying without the earlier settings", "plugin", name, "error", err.Error())
		candidate, err = c.validateAndStore(file.content, state.Policy{Name: name})
	}
	if err != nil {
		_ = c.refuse(name, err)
		return nil
	}

	c.register(candidate, sourceFolder, file.path)
	return candidate
}

// activeSettings returns the settings of the active policy with this name, or nil if there is none.
func (c *controller) activeSettings(name string) map[string]string {
	var settings map[string]string
	for _, role := range roles {
		history := c.historyOf(role)
		if len(history) > 0 && lastChoice(history).Name == name {
			settings = lastChoice(history).Settings
		}
	}
	return settings
}
