package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/cli"
)

// introduction is the top of the page, above the table of contents.
const introduction = "# Command reference\n\n" +
	"`make generate` writes this page from the commands in `edge/internal/cli`.\n" +
	"To change it, edit their help and run that command.\n\n" +
	"`panotile COMMAND --help` prints the same text.\n" +
	"Every command takes `--help` and `--json`, which are listed once, under [panotile](#panotile).\n" +
	"Where a table shows no default, the flag is off, empty or zero until it is given.\n"

// completionCommand is the name of cobra's command for shell completion. It has a subcommand for each shell, and
// they all share its entry on the page.
const completionCommand = "completion"

// referencePage returns the command reference as Markdown. The page is the same on every machine.
func referencePage() string {
	root := cli.NewRootCommand(io.Discard, io.Discard)

	// Cobra adds its help command and the --version flag only when a command line runs.
	root.InitDefaultHelpCmd()
	root.InitDefaultVersionFlag()
	commands := documentedCommands(root)

	var page strings.Builder
	page.WriteString(introduction)
	writeContents(&page, commands)
	for _, cmd := range commands {
		writeEntry(&page, cmd)
	}
	return page.String()
}

// documentedCommands returns cmd and the commands below it that get an entry, each before its subcommands.
func documentedCommands(cmd *cobra.Command) []*cobra.Command {
	if cmd.Hidden {
		return nil
	}

	commands := []*cobra.Command{cmd}
	if cmd.Name() == completionCommand {
		return commands
	}
	for _, subcommand := range cmd.Commands() {
		commands = append(commands, documentedCommands(subcommand)...)
	}
	return commands
}

// writeContents writes the table of contents, which links to each command's entry.
func writeContents(w io.Writer, commands []*cobra.Command) {
	fmt.Fprint(w, "\n| Command | Purpose |\n|---|---|\n")
	for _, cmd := range commands {
		anchor := strings.ReplaceAll(cmd.CommandPath(), " ", "-")
		fmt.Fprintf(w, "| [`%s`](#%s) | %s |\n", cmd.CommandPath(), anchor, escape(cmd.Short))
	}
}

// writeEntry writes one command's section: its purpose, usage, examples and flags.
func writeEntry(w io.Writer, cmd *cobra.Command) {
	cmd.InitDefaultHelpFlag() // as when it runs, so that the usage line is that of --help

	heading := "##"
	if cmd.HasParent() && cmd.Parent().HasParent() {
		heading = "###"
	}
	fmt.Fprintf(w, "\n%s %s\n", heading, cmd.CommandPath())

	for paragraph := range strings.SplitSeq(purpose(cmd), "\n\n") {
		fmt.Fprintf(w, "\n%s\n", escape(paragraph))
	}
	for _, alias := range cmd.Aliases {
		fmt.Fprintf(w, "\nIts other name is `%s %s`.\n", cmd.Parent().CommandPath(), alias)
	}

	writeCodeBlock(w, "Usage", "text", usageLines(cmd))
	writeCodeBlock(w, "Examples", "sh", exampleLines(cmd))
	writeFlagTable(w, documentedFlags(cmd))
}

// purpose returns the fullest description that a command has, with blank lines between its paragraphs.
func purpose(cmd *cobra.Command) string {
	if cmd.Long == "" {
		return cmd.Short + "."
	}
	return strings.TrimSpace(cmd.Long)
}

// usageLines returns the forms in which a command can be called.
func usageLines(cmd *cobra.Command) []string {
	var lines []string
	if cmd.Name() == completionCommand {
		for _, shell := range cmd.Commands() {
			shell.InitDefaultHelpFlag()
			lines = append(lines, shell.UseLine())
		}
		return lines
	}

	if cmd.Runnable() {
		lines = append(lines, cmd.UseLine())
	}
	if cmd.HasAvailableSubCommands() {
		lines = append(lines, cmd.CommandPath()+" [command]")
	}
	return lines
}

// exampleLines returns a command's examples, without the indentation that they have in --help.
func exampleLines(cmd *cobra.Command) []string {
	var lines []string
	for line := range strings.Lines(cmd.Example) {
		lines = append(lines, strings.TrimSpace(line))
	}

	if cmd.Name() == completionCommand {
		for _, shell := range cmd.Commands() {
			lines = append(lines, exampleLines(shell)...)
		}
	}
	return lines
}

// writeCodeBlock writes lines as a fenced block under a label, or nothing if there are none.
func writeCodeBlock(w io.Writer, label, language string, lines []string) {
	if len(lines) == 0 {
		return
	}
	fmt.Fprintf(w, "\n%s:\n\n```%s\n%s\n```\n", label, language, strings.Join(lines, "\n"))
}
