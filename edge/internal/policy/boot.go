// This file chooses the policies with which an edge starts.

package policy

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/edge/internal/store/state"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// bootOptions are what may decide one role's first policy, besides its saved history.
type bootOptions struct {
	flagPolicy    string            // a name or a .wasm file from the command line, or ""
	flagSettings  map[string]string // from the command line
	newInFolder   []state.Policy    // the plugins folder's files that no edge has seen, oldest first
	defaultPolicy string
}

// boot activates the first policies. For each role the first of these applies:
//
//  1. the flag, which holds for this run only;
//  2. a file saved into the plugins folder since an edge last saw it;
//  3. the saved choice, or the latest before it that still works;
//  4. the default.
func (c *controller) boot(cfg Config) error {
	c.changeMu.Lock()
	defer c.changeMu.Unlock()

	saved, err := c.folder.Load()
	if errors.Is(err, state.ErrDamaged) {
		c.engine.log.Error("starting with the default policies", "error", err)
	} else if err != nil {
		return err
	}
	files, err := c.watchPluginsFolder(cfg)
	if err != nil {
		return err
	}
	for _, role := range roles {
		c.history[role] = saved.History[role.String()]
	}
	newInFolder := c.importUnseenFiles(files, saved.Seen)

	// Compiling a plugin can take seconds, so the two roles boot side by side.
	var group errgroup.Group
	group.Go(func() error {
		return c.bootRole(abi.Cache, bootOptions{
			flagPolicy:    cfg.CachePolicy,
			flagSettings:  cfg.CacheSettings,
			newInFolder:   newInFolder[abi.Cache],
			defaultPolicy: DefaultCachePolicy,
		})
	})
	group.Go(func() error {
		return c.bootRole(abi.Trigger, bootOptions{
			flagPolicy:    cfg.TriggerPolicy,
			flagSettings:  cfg.TriggerSettings,
			newInFolder:   newInFolder[abi.Trigger],
			defaultPolicy: DefaultTriggerPolicy,
		})
	})
	return group.Wait()
}

// bootRole activates one role's first policy.
func (c *controller) bootRole(role abi.Role, options bootOptions) error {
	// The history is put in order of rank, lowest first: the default, the saved
	// choices, and the new files.
	history := c.historyOf(role)
	defaultPolicy := state.Policy{Name: options.defaultPolicy}
	if len(history) == 0 || !samePolicy(history[0].Policy, defaultPolicy) {
		history = slices.Concat([]state.Choice{{Policy: defaultPolicy}}, history)
	}
	for _, policy := range options.newInFolder {
		history = appendChoice(history, policy)
	}
	c.setHistory(role, history)
	if len(options.newInFolder) > 0 {
		c.saveHistory(role, history)
	}

	if options.flagPolicy != "" || len(options.flagSettings) > 0 {
		return c.bootFromFlags(role, history, options)
	}
	remaining, err := c.activateLatestWorking(role, history)
	c.setHistory(role, remaining)
	return err
}

// bootFromFlags activates the policy that the command line asks for, and tries no
// other if that fails. The choice is not saved, since flags hold for one run.
func (c *controller) bootFromFlags(role abi.Role, history []state.Choice, options bootOptions) error {
	current := lastChoice(history).Policy
	name := cmp.Or(options.flagPolicy, current.Name)

	candidate, err := c.loadFromFlags(options, current)
	if err != nil {
		return fmt.Errorf("%s policy %s: %w", role, name, err)
	}
	if err := c.activate(role, candidate); err != nil {
		return fmt.Errorf("%s policy %s: %w", role, name, err)
	}
	c.setHistory(role, appendChoice(history, candidate.Policy))
	return nil
}

// loadFromFlags makes a candidate of the policy that the flag names, with the flags'
// settings. If the flags give only settings, they apply to the current choice.
func (c *controller) loadFromFlags(options bootOptions, current state.Policy) (*candidate, error) {
	if host.IsModuleName(options.flagPolicy) {
		return c.importFlagFile(options.flagPolicy, options.flagSettings)
	}

	policy := current
	if options.flagPolicy != "" {
		named, err := c.resolve(options.flagPolicy)
		if err != nil {
			return nil, err
		}
		policy = named
	}
	policy.Settings = options.flagSettings
	return c.load(policy)
}

// importFlagFile validates, stores and registers a .wasm file that a flag names.
func (c *controller) importFlagFile(path string, settings map[string]string) (*candidate, error) {
	wasm, err := host.ReadModule(path)
	if err != nil {
		return nil, err
	}
	candidate, err := c.validateAndStore(wasm, state.Policy{Name: PluginName(path), Settings: settings})
	if err != nil {
		return nil, err
	}
	c.register(candidate, sourceFlag, "")
	return candidate, nil
}
