// This file prints the state of a running edge's policies, with which its admin API answers every call.

package cli

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/panotile/panotile/edge/internal/policy"
)

// printOverview prints a row for each active policy and each shadow, which is a policy that only watches the requests.
// The fleet's edges follow if there is a fleet, and with showAvailable, the plugins that the edge could switch to.
func printOverview(w io.Writer, overview *policy.Overview, showAvailable bool) {
	table := newTable(w)

	printPolicyRow(table, "cache", overview.Cache.Running, activePolicyNotes(overview.Cache))
	printPolicyRow(table, "trigger", overview.Trigger.Running, activePolicyNotes(overview.Trigger))
	for _, shadow := range overview.Shadows {
		printPolicyRow(table, "shadow", shadow.Running, []string{shadowNote(shadow)})
	}

	if overview.Fleet != nil {
		printFleetRows(table, overview.Fleet)
	}

	if showAvailable {
		fmt.Fprintln(table, "\nNAME\tROLE\tSOURCE")
		for _, plugin := range overview.Available {
			source := fmt.Sprintf("%s %s", plugin.Source, shortDigest(plugin.Digest))
			fmt.Fprintf(table, "%s\t%s\t%s\n", plugin.Name, plugin.Role, strings.TrimSpace(source))
		}
	}
	table.flush()
}

// printPolicyRow prints a running policy: its role, its name with any digest and settings, and then the notes, to
// which it adds the policy's gauges and any failure.
func printPolicyRow(table io.Writer, role string, running policy.Running, notes []string) {
	for _, gauge := range slices.Sorted(maps.Keys(running.Gauges)) {
		notes = append(notes, fmt.Sprintf("%s %.10g", gauge, running.Gauges[gauge]))
	}
	if cause := firstLine(running.Error); cause != "" {
		notes = append(notes, "FAILED: "+cause)
	}

	name := running.Name
	if running.Digest != "" {
		name += " (" + shortDigest(running.Digest) + ")"
	}
	policySettings := settings(running.Settings)
	name = strings.TrimSpace(name + " " + policySettings.String())

	fmt.Fprintf(table, "%s\t%s\t%s\n", role, name, strings.Join(notes, "; "))
}

// activePolicyNotes says whether the chosen policy is running or a fallback has its place, and how it has fared.
func activePolicyNotes(active policy.Active) []string {
	status := "active"
	if active.RetryAt != nil {
		untilRetry := max(time.Until(*active.RetryAt), 0).Round(time.Second)
		status = fmt.Sprintf("%s stands in until a retry in %v", active.Fallback, untilRetry)
	}

	notes := []string{status}
	if active.Previous != "" {
		notes = append(notes, "rollback goes to "+active.Previous)
	}
	if active.Failures > 0 {
		notes = append(notes, fmt.Sprint("failures ", active.Failures))
	}
	if active.Skipped > 0 {
		notes = append(notes, fmt.Sprint("requests skipped ", active.Skipped))
	}
	return notes
}

// shadowNote compares a shadow's hit ratio with the active policy's, over the same requests.
func shadowNote(shadow policy.Shadow) string {
	if shadow.Requested <= 0 {
		return "no tiles requested yet"
	}

	shadowRatio := formatPercent(shadow.Hits, shadow.Requested)
	activeRatio := formatPercent(shadow.ActiveHits, shadow.Requested)
	return fmt.Sprintf("%s hits against the active policy's %s, over %d tiles",
		shadowRatio, activeRatio, shadow.Requested)
}

// printFleetRows prints the policies of each edge of a fleet, with a note on any that is out of step with the rest.
func printFleetRows(table io.Writer, fleet *policy.Fleet) {
	fmt.Fprintln(table, "\nEDGE\tCACHE\tTRIGGER")
	for _, edge := range fleet.Edges {
		cause := firstLine(edge.Problem)
		note := ""
		switch {
		case cause != "":
			note = fmt.Sprintf("FAILED: %q", cause)
		case edge.Behind:
			note = "catching up"
		case edge.Name == fleet.Canary:
			note = "the canary: next, panotile plugin promote or rollback"
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", edge.Name, edge.Cache, edge.Trigger, note)
	}

	if !fleet.Connected {
		fmt.Fprintln(table, "NATS is out of reach, so this is how the other edges last were.")
	}
}

// shortDigest returns the first 12 characters of a module's digest, which are enough to tell builds apart.
func shortDigest(digest string) string {
	return fmt.Sprintf("%.12s", digest)
}

// firstLine returns text up to its first line break, so that an error fits in one row.
func firstLine(text string) string {
	line, _, _ := strings.Cut(text, "\n")
	return line
}
