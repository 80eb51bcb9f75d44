// This file writes a command's table of flags.

package main

import (
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/panotile/panotile/edge/internal/serve/server"
)

// machineDefaults describes, in Markdown and by the flag's name, the defaults that depend on the machine or on its
// environment. The page shows these words in place of the value.
var machineDefaults = map[string]string{
	"edge":            "`$PANOTILE_EDGE`, or else `http://" + server.DefaultListen + "`",
	"rebuild-workers": "half the cores, and at least 1",
	"state":           "`$PANOTILE_STATE`, or else `panotile` in the user's configuration folder",
}

// zeroDefaults are the ways in which the flags' types print a zero value. The page shows no default for those.
var zeroDefaults = []string{"", "false", "0", "0s", "0 B", "[]"}

// defaultInUsage matches a default that a flag's usage text describes at its end, such as " (default: detected)".
var defaultInUsage = regexp.MustCompile(` \(default[:,]? (.*)\)$`)

// documentedFlags returns the flags that a command's entry lists, sorted by name. The flags that every command takes
// are listed only for the root.
func documentedFlags(cmd *cobra.Command) []*pflag.Flag {
	if cmd.Name() == completionCommand {
		return documentedFlags(cmd.Commands()[0]) // every shell has the same flags
	}

	var flags []*pflag.Flag
	cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		listedForRoot := flag.Name == "help" && cmd.HasParent()
		if !flag.Hidden && !listedForRoot {
			flags = append(flags, flag)
		}
	})
	return flags
}

// writeFlagTable writes a row for each flag, or nothing if there are none.
func writeFlagTable(w io.Writer, flags []*pflag.Flag) {
	if len(flags) == 0 {
		return
	}

	fmt.Fprint(w, "\n| Flag | Default | Meaning |\n|---|---|---|\n")
	for _, flag := range flags {
		placeholder, usage := pflag.UnquoteUsage(flag)
		meaning := defaultInUsage.ReplaceAllString(usage, "")
		fmt.Fprintf(w, "| %s | %s | %s |\n", syntaxCell(flag, placeholder), defaultCell(flag, usage), escape(meaning))
	}
}

// syntaxCell shows how a flag is written. The placeholder stands for its value, and is empty for a switch.
func syntaxCell(flag *pflag.Flag, placeholder string) string {
	syntax := "--" + flag.Name
	valueIsOptional := flag.NoOptDefVal != ""
	if placeholder != "" && valueIsOptional {
		syntax += "[=" + placeholder + "]"
	} else if placeholder != "" {
		syntax += " " + placeholder
	}

	if flag.Shorthand == "" {
		return codeInTable(syntax)
	}
	return codeInTable("-"+flag.Shorthand) + ", " + codeInTable(syntax)
}

// defaultCell shows a flag's default: in words where there are any, and otherwise as its value.
func defaultCell(flag *pflag.Flag, usage string) string {
	if words, found := machineDefaults[flag.Name]; found {
		return words
	}
	if match := defaultInUsage.FindStringSubmatch(usage); match != nil {
		return escape(match[1])
	}
	if slices.Contains(zeroDefaults, flag.DefValue) {
		return ""
	}

	list, isList := flag.Value.(pflag.SliceValue)
	if !isList {
		return codeInTable(flag.DefValue)
	}

	// Each item is a code span of its own, so that a long list can wrap within its cell.
	var items []string
	for _, item := range list.GetSlice() {
		items = append(items, codeInTable(item))
	}
	return strings.Join(items, ", ")
}
