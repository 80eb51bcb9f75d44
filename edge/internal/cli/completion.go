package cli

import (
	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/video/source"
	"github.com/panotile/panotile/plugins"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// addCompletion adds cobra's completion command to the root, with examples, and has shells complete the values of the
// flags that take one of a few names. The root must have all its other commands already.
func addCompletion(root *cobra.Command) {
	root.InitDefaultCompletionCmd()

	choices := flagChoices()
	walkCommands(root, func(cmd *cobra.Command) {
		for flag, names := range choices {
			completeFlag(cmd, flag, names)
		}
		completeFlag(cmd, "preset", presetNames(cmd))
		addCompletionExample(cmd)
	})
}

// flagChoices returns the values to offer for a flag, by the flag's name, in whichever command has it.
func flagChoices() map[string][]string {
	var projections []string
	for _, projection := range source.Projections {
		projections = append(projections, string(projection))
	}

	return map[string][]string{
		"projection":     projections,
		"stereo":         {"mono", "tb", "sbs"},
		"sound":          {source.Ambisonic, source.Speakers},
		"log-level":      {"debug", "info", "warn", "error"},
		"cache-policy":   plugins.Names(abi.Cache),
		"policy":         plugins.Names(abi.Cache),
		"trigger-policy": plugins.Names(abi.Trigger),
	}
}

// presetNames returns the values to offer for --preset, which differ between the commands that have it.
func presetNames(cmd *cobra.Command) []string {
	switch cmd.Name() {
	case "sim":
		return scenario.Presets()
	case "plan":
		return []string{jointPreset}
	default:
		return nil
	}
}

// completeFlag has shells offer names, and no files, as a flag's value. It does nothing if cmd has no such flag.
func completeFlag(cmd *cobra.Command, flag string, names []string) {
	if cmd.Flags().Lookup(flag) == nil {
		return
	}
	complete := cobra.FixedCompletions(names, cobra.ShellCompDirectiveNoFileComp)
	_ = cmd.RegisterFlagCompletionFunc(flag, complete) // it fails only for a flag that is missing or has one already
}

// addCompletionExample gives cmd an example if it is cobra's completion command, or its subcommand for a shell.
func addCompletionExample(cmd *cobra.Command) {
	switch {
	case cmd.Name() == "completion":
		cmd.Example = examples("source <(panotile completion bash)")
	case cmd.HasParent() && cmd.Parent().Name() == "completion":
		shell := cmd.Name()
		cmd.Example = examples("panotile completion " + shell + " > panotile." + shell)
	}
}

// walkCommands calls visit for cmd, and then for every command below it.
func walkCommands(cmd *cobra.Command, visit func(*cobra.Command)) {
	visit(cmd)
	for _, subcommand := range cmd.Commands() {
		walkCommands(subcommand, visit)
	}
}
