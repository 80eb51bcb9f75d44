package policy

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/sync/errgroup"

	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/edge/internal/store/state"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// The policies of an edge that has been given no others.
const (
	DefaultCachePolicy   = "lookahead"
	DefaultTriggerPolicy = "qrts"
)

// boot activates the first policies. For each role the first of these applies:
//
//  1. the flag, which holds for this run only;
//  2. a file saved into the plugins folder since an edge last saw it;
//  3. the saved choice, or the latest before it that still works;
//  4. the default.
func (c *control) boot(cfg Config) error {
	c.changing.Lock()
	defer c.changing.Unlock()
	saved, err := c.folder.Load()
	if errors.Is(err, state.ErrDamaged) {
		c.engine.log.Error("starting with the default policies", "error", err)
	} else if err != nil {
		return err
	}
	present, err := c.watchFolder(cfg)
	if err != nil {
		return err
	}
	for _, role := range roles {
		c.history[role] = saved.History[role.String()]
	}
	arrived := map[abi.Role][]state.Policy{}
	for _, file := range present {
		if file.Err == nil && saved.Seen[file.Path] == state.Digest(file.Content) {
			continue
		}
		if candidate := c.admit(file); candidate != nil {
			arrived[candidate.role] = append(arrived[candidate.role], candidate.Policy)
		}
	}
	var group errgroup.Group
	group.Go(func() error {
		return c.bootRole(abi.Cache, DefaultCachePolicy, arrived[abi.Cache], cfg.CachePolicy, cfg.CacheSettings)
	})
	group.Go(func() error {
		return c.bootRole(abi.Trigger, DefaultTriggerPolicy, arrived[abi.Trigger], cfg.TriggerPolicy, cfg.TriggerSettings)
	})
	return group.Wait()
}

// watchFolder follows the plugins folder, if there is one, and returns the files
// in it. Only a folder that was asked for is worth not starting over.
func (c *control) watchFolder(cfg Config) ([]pluginFile, error) {
	if cfg.PluginsDir == "" && cfg.StateDir == "" {
		return nil, nil
	}
	watcher, err := watchFolder(cmp.Or(cfg.PluginsDir, filepath.Join(cfg.StateDir, "plugins")))
	if err != nil && cfg.PluginsDir != "" {
		return nil, fmt.Errorf("cannot watch the plugins folder (%w): choose another with --plugins", err)
	} else if err != nil {
		c.engine.log.Warn("the plugins folder is not watched", "error", err)
		return nil, nil
	}
	c.engine.workers.Go(func() { watcher.Run(c.engine.ctx, c.loadSaved) })
	return watcher.Present(), nil
}

func (c *control) bootRole(role abi.Role, byDefault string, arrived []state.Policy, flag string, settings map[string]string) error {
	history, standard := c.historyOf(role), state.Choice{Policy: state.Policy{Name: byDefault}}
	if len(history) == 0 || !same(history[0].Policy, standard.Policy) {
		history = slices.Concat([]state.Choice{standard}, history)
	}
	for _, p := range arrived {
		history = extended(history, p)
	}
	if c.setHistory(role, history, len(arrived) > 0); flag == "" && len(settings) == 0 {
		history, err := c.resume(role, history)
		c.setHistory(role, history, false)
		return err
	}
	p := history[len(history)-1].Policy
	candidate, err := c.fromFlag(flag, p, settings)
	if err == nil {
		err = c.switchTo(role, candidate)
	}
	if err != nil {
		return fmt.Errorf("%s policy %s: %w", role, cmp.Or(flag, p.Name), err)
	}
	c.setHistory(role, extended(history, candidate.Policy), false)
	return nil
}

// fromFlag prepares the policy that a flag names or, without one, the current choice.
func (c *control) fromFlag(flag string, p state.Policy, settings map[string]string) (_ *candidate, err error) {
	if host.IsModuleName(flag) {
		wasm, err := host.ReadModule(flag)
		if err != nil {
			return nil, err
		}
		candidate, err := c.vet(wasm, state.Policy{Name: NameOf(flag), Settings: settings})
		if err == nil {
			err = c.folder.Keep(wasm)
		}
		if err == nil {
			c.register(candidate, "flag", "")
		}
		return candidate, err
	}
	if flag != "" {
		if p, err = c.resolve(flag); err != nil {
			return nil, err
		}
	}
	p.Settings = settings
	return c.load(p)
}

// NameOf returns the name of the plugin in a file: the file's own, without .wasm.
func NameOf(path string) string {
	base := filepath.Base(path)
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) && !unicode.IsSpace(r) {
			return r
		}
		return '_'
	}, strings.TrimSuffix(base, filepath.Ext(base)))
}

// loadSaved activates a file that has been saved into the plugins folder.
func (c *control) loadSaved(file pluginFile) {
	c.changing.Lock()
	defer c.changing.Unlock()
	if candidate := c.admit(file); candidate != nil {
		if err := c.run(candidate, false); err != nil {
			_ = c.refuse(candidate.Name, err)
		}
	}
}

// admit vets and keeps a file from the plugins folder, or logs why not. A new
// version of the active plugin gets the same settings, if it still takes them.
func (c *control) admit(file pluginFile) *candidate {
	p, err := state.Policy{Name: NameOf(file.Path)}, file.Err
	for _, role := range roles {
		if h := c.historyOf(role); len(h) > 0 && h[len(h)-1].Name == p.Name {
			p.Settings = h[len(h)-1].Settings
		}
	}
	var candidate *candidate
	if err == nil {
		candidate, err = c.vet(file.Content, p)
		if errors.Is(err, host.ErrRefused) && len(p.Settings) > 0 {
			c.engine.log.Warn("trying without the earlier settings", "plugin", p.Name, "error", err.Error())
			candidate, err = c.vet(file.Content, state.Policy{Name: p.Name})
		}
	}
	if err == nil {
		err = c.folder.Keep(file.Content)
	}
	if err != nil {
		_ = c.refuse(p.Name, err)
		return nil
	}
	c.register(candidate, "folder", file.Path)
	return candidate
}
