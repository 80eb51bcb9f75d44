// This file keeps what the controller remembers: each role's history of choices,
// for rollbacks and restarts, and the stored plugins that can be used by name.

package policy

import (
	"maps"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/store/state"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// maxHistory is how many choices are kept for each role, and so how far rollbacks can go.
const maxHistory = 20

// Where a plugin came from, as state.Plugin.Source gives it.
const (
	sourceBundled = "bundled" // it ships in the binary
	sourcePushed  = "pushed"  // through the admin API, of this edge or of another in its fleet
	sourceFlag    = "flag"    // a file named on the command line
	sourceFolder  = "folder"  // a file in the plugins folder
)

// samePolicy reports whether a and b are the same module, under the same name and with the same settings.
func samePolicy(a, b state.Policy) bool {
	return a.Name == b.Name && a.Digest == b.Digest && maps.Equal(a.Settings, b.Settings)
}

// lastChoice returns the newest choice of a history that is not empty.
func lastChoice(history []state.Choice) state.Choice { return history[len(history)-1] }

// appendChoice returns a new history that ends with policy, chosen now. Choosing
// the last policy again only renews its time. Choices beyond maxHistory are dropped.
func appendChoice(history []state.Choice, policy state.Policy) []state.Choice {
	if len(history) > 0 && samePolicy(lastChoice(history).Policy, policy) {
		history = history[:len(history)-1]
	}
	excess := max(0, len(history)+1-maxHistory)
	choice := state.Choice{Policy: policy, At: time.Now()}
	return slices.Concat(history[excess:], []state.Choice{choice})
}

// historyOf returns a role's choices, oldest first. The caller must not change them.
func (c *controller) historyOf(role abi.Role) []state.Choice {
	c.historyMu.Lock()
	defer c.historyMu.Unlock()
	return c.history[role]
}

// setHistory replaces a role's choices for this run of the edge.
func (c *controller) setHistory(role abi.Role, history []state.Choice) {
	c.historyMu.Lock()
	defer c.historyMu.Unlock()
	c.history[role] = history
}

// saveHistory replaces a role's choices in the state folder, for later runs.
func (c *controller) saveHistory(role abi.Role, history []state.Choice) {
	c.updateSaved(func(saved *state.Saved) { saved.History[role.String()] = history })
}

// register makes a stored module available by name. folderPath is its file in the
// plugins folder, or "". That file is marked as seen, so that a restart does not
// take it for a new one.
func (c *controller) register(candidate *candidate, source, folderPath string) {
	c.updateSaved(func(saved *state.Saved) {
		saved.Register(state.Plugin{
			Name:   candidate.Name,
			Role:   candidate.role.String(),
			Source: source,
			Digest: candidate.Digest,
		})
		if folderPath != "" {
			saved.Seen[folderPath] = candidate.Digest
		}
	})
}

// updateSaved changes the saved state. It only logs a failure, because the change
// has happened on the running edge, and holds until a restart.
func (c *controller) updateSaved(change func(*state.Saved)) {
	if err := c.folder.Update(change); err != nil {
		c.engine.log.Error("the change will not survive a restart", "error", err)
	}
}
