package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/serve/admin"
	"github.com/panotile/panotile/edge/internal/store/state"
)

// adminCommand completes a command that makes one call to a running edge, and
// prints the policies as they then are.
func adminCommand(cmd *cobra.Command, call func(c admin.Client, args []string) (*policy.Overview, error)) *cobra.Command {
	var client admin.Client
	var stateDir string
	cmd.Flags().StringVar(&client.Edge, "edge", cmp.Or(os.Getenv("PANOTILE_EDGE"), "http://127.0.0.1:8360"), "the edge's `URL`; also $PANOTILE_EDGE")
	cmd.Flags().StringVar(&stateDir, "state", defaultStateDir(), "the edge's state `DIR`, which holds its token; or set $PANOTILE_TOKEN")
	if slices.Contains([]string{"push", "use", "rollback"}, cmd.Name()) {
		cmd.Flags().BoolVar(&client.Local, "local", false, "change that edge alone, and not its fleet")
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if !strings.Contains(client.Edge, "://") {
			client.Edge = "http://" + client.Edge
		}
		if client.Token = strings.TrimSpace(os.Getenv("PANOTILE_TOKEN")); client.Token == "" || cmd.Flags().Changed("state") {
			client.Token, err = state.ReadToken(stateDir)
		}
		if errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("there is no admin token in %s: start an edge, give its --state folder, or set $PANOTILE_TOKEN", stateDir)
		} else if err != nil {
			return err
		}
		overview, err := call(client, args)
		if err != nil {
			return err
		}
		return printResult(cmd, overview, func(w io.Writer) { printOverview(w, overview, cmd.Name() == "list") })
	}
	return cmd
}

func selectionFlags(cmd *cobra.Command) *policy.Selection {
	s := new(policy.Selection)
	cmd.Flags().Var((*settings)(&s.Settings), "set", "a setting for the plugin; may be repeated")
	cmd.Flags().BoolVar(&s.Shadow, "shadow", false, "only compare it with the active cache policy, on the live requests")
	canaryFlag(cmd, &s.Canary)
	return s
}

func canaryFlag(cmd *cobra.Command, edge *string) {
	cmd.Flags().StringVar(edge, "canary", "", "in a fleet, run it only on the edge that is asked, or with --canary=`NAME` on that one, until panotile plugin promote")
	cmd.Flags().Lookup("canary").NoOptDefVal = admin.ThisEdge
}

func pluginPromote() *cobra.Command {
	cmd := &cobra.Command{Use: "promote", Short: "Give a whole fleet the policy that its canary runs", Args: cobra.NoArgs}
	cmd.Example = "  panotile plugin push --canary\n  panotile plugin promote"
	return adminCommand(cmd, func(c admin.Client, _ []string) (*policy.Overview, error) { return c.Promote(cmd.Context()) })
}

func pluginPush() *cobra.Command {
	cmd := &cobra.Command{Use: "push [FILE.wasm|FOLDER]", Short: "Upload a plugin to a running edge and make it active", Args: cobra.MaximumNArgs(1)}
	cmd.Example = "  panotile plugin push mine --shadow\n  panotile plugin push mine.wasm --set half_life=1m --edge http://127.0.0.1:8360"
	s := selectionFlags(cmd)
	cmd.Flags().StringVar(&s.Name, "name", "", "the plugin's `NAME` on the edge (default: that of the file or folder)")
	return adminCommand(cmd, func(c admin.Client, args []string) (*policy.Overview, error) {
		name, wasm, err := readPlugin(cmd, args)
		if err != nil {
			return nil, err
		}
		s.Name = cmp.Or(s.Name, name)
		return c.Push(cmd.Context(), wasm, *s)
	})
}

func pluginUse() *cobra.Command {
	cmd := &cobra.Command{Use: "use NAME", Short: "Switch a running edge to a plugin that it has", Args: oneArgument("a plugin from panotile plugin list")}
	cmd.Example = "  panotile plugin use decay --set half_life=1m"
	s := selectionFlags(cmd)
	return adminCommand(cmd, func(c admin.Client, args []string) (*policy.Overview, error) {
		s.Name = args[0]
		return c.Use(cmd.Context(), *s)
	})
}

func pluginList() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "Show a running edge's policies, shadows and plugins", Args: cobra.NoArgs}
	cmd.Example = "  panotile plugin list --json"
	return adminCommand(cmd, func(c admin.Client, _ []string) (*policy.Overview, error) { return c.Overview(cmd.Context()) })
}

func pluginRollback() *cobra.Command {
	cmd := &cobra.Command{Use: "rollback [cache|trigger]", Short: "Undo the last change of policy on a running edge", Args: cobra.MaximumNArgs(1)}
	cmd.Example = "  panotile plugin rollback\n  panotile plugin rollback trigger"
	return adminCommand(cmd, func(c admin.Client, args []string) (*policy.Overview, error) {
		return c.Rollback(cmd.Context(), firstOr(args, ""))
	})
}

func pluginStop() *cobra.Command {
	cmd := &cobra.Command{Use: "stop NAME", Short: "End a shadow on a running edge", Args: oneArgument("a shadow from panotile plugin list")}
	cmd.Example = "  panotile plugin stop sieve"
	return adminCommand(cmd, func(c admin.Client, args []string) (*policy.Overview, error) {
		return c.StopShadow(cmd.Context(), args[0])
	})
}

func printOverview(w io.Writer, o *policy.Overview, withAvailable bool) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	row := func(role string, r policy.Running, notes ...string) {
		for _, name := range slices.Sorted(maps.Keys(r.Gauges)) {
			notes = append(notes, fmt.Sprintf("%s %.10g", name, r.Gauges[name]))
		}
		if cause, _, _ := strings.Cut(r.Error, "\n"); cause != "" {
			notes = append(notes, "FAILED: "+cause)
		}
		name := r.Name
		if r.Digest != "" {
			name += fmt.Sprintf(" (%.12s)", r.Digest)
		}
		name = strings.TrimSpace(name + " " + (*settings)(&r.Settings).String())
		fmt.Fprintf(table, "%s\t%s\t%s\n", role, name, strings.Join(notes, "; "))
	}
	row("cache", o.Cache.Running, activeNotes(o.Cache)...)
	row("trigger", o.Trigger.Running, activeNotes(o.Trigger)...)
	for _, s := range o.Shadows {
		note := "no tiles requested yet"
		if s.Requested > 0 {
			note = fmt.Sprintf("%s hits against the active policy's %s, over %d tiles", percent(s.Hits, s.Requested), percent(s.ActiveHits, s.Requested), s.Requested)
		}
		row("shadow", s.Running, note)
	}
	if o.Fleet != nil {
		printFleet(table, o.Fleet)
	}
	if withAvailable {
		fmt.Fprintln(table, "\nNAME\tROLE\tSOURCE")
		for _, a := range o.Available {
			fmt.Fprintf(table, "%s\t%s\t%s\n", a.Name, a.Role, strings.TrimSpace(fmt.Sprintf("%s %.12s", a.Source, a.Digest)))
		}
	}
	_ = table.Flush()
}

func printFleet(table io.Writer, f *policy.Fleet) {
	fmt.Fprintln(table, "\nEDGE\tCACHE\tTRIGGER")
	for _, e := range f.Edges {
		note := ""
		switch cause, _, _ := strings.Cut(e.Problem, "\n"); {
		case cause != "":
			note = fmt.Sprintf("FAILED: %q", cause)
		case e.Behind:
			note = "catching up"
		case e.Name == f.Canary:
			note = "the canary: next, panotile plugin promote or rollback"
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", e.Name, e.Cache, e.Trigger, note)
	}
	if !f.Connected {
		fmt.Fprintln(table, "NATS is out of reach, so this is how the other edges last were.")
	}
}

func activeNotes(a policy.Active) []string {
	notes := []string{"active"}
	if a.RetryAt != nil {
		notes[0] = fmt.Sprintf("%s stands in until a retry in %v", a.Fallback, max(time.Until(*a.RetryAt), 0).Round(time.Second))
	}
	if a.Previous != "" {
		notes = append(notes, "rollback goes to "+a.Previous)
	}
	if a.Failures > 0 {
		notes = append(notes, fmt.Sprint("failures ", a.Failures))
	}
	if a.Skipped > 0 {
		notes = append(notes, fmt.Sprint("requests skipped ", a.Skipped))
	}
	return notes
}
