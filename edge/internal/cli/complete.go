package cli

import (
	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/plugins"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// addCompletion gives the shells' completion command its examples, and the flags that take a name their names.
func addCompletion(root *cobra.Command) {
	var projections []string
	for _, p := range source.Projections {
		projections = append(projections, string(p))
	}
	choices := map[string][]string{
		"projection": projections, "stereo": {"mono", "tb", "sbs"}, "sound": {source.Ambisonic, source.Speakers}, "log-level": {"debug", "info", "warn", "error"},
		"cache-policy": plugins.Names(abi.Cache), "policy": plugins.Names(abi.Cache), "trigger-policy": plugins.Names(abi.Trigger),
	}
	root.InitDefaultCompletionCmd()
	walk(root, func(cmd *cobra.Command) {
		choices["preset"] = map[string][]string{"sim": scenario.Presets(), "plan": {"joint"}}[cmd.Name()]
		for flag, names := range choices {
			if cmd.Flags().Lookup(flag) != nil {
				_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(names, cobra.ShellCompDirectiveNoFileComp)) // the flag exists, and has none yet
			}
		}
		if cmd.Name() == "completion" {
			cmd.Example = "  source <(panotile completion bash)"
		} else if cmd.HasParent() && cmd.Parent().Name() == "completion" {
			cmd.Example = "  panotile completion " + cmd.Name() + " > panotile." + cmd.Name()
		}
	})
}

func walk(cmd *cobra.Command, visit func(*cobra.Command)) {
	visit(cmd)
	for _, sub := range cmd.Commands() {
		walk(sub, visit)
	}
}
