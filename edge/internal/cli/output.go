// This file has what the commands share for printing.

package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"os"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"golang.org/x/term"
)

// bitsPerMbit converts rates for printing.
const bitsPerMbit = 1e6

// printResult prints a command's result on stdout: as JSON under --json, and otherwise by calling printText.
func printResult(cmd *cobra.Command, result any, printText func(w io.Writer)) error {
	if !wantsJSON(cmd) {
		printText(cmd.OutOrStdout())
		return nil
	}

	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetIndent("", "  ")
	return encoder.Encode(result)
}

// wantsJSON reports whether a command was given --json.
func wantsJSON(cmd *cobra.Command) bool {
	asJSON, _ := cmd.Flags().GetBool("json") // every command inherits the flag from the root
	return asJSON
}

// stderrPrinter returns a function that prints a line of progress on a command's stderr.
func stderrPrinter(cmd *cobra.Command) func(line string) {
	return func(line string) {
		fmt.Fprintln(cmd.ErrOrStderr(), line)
	}
}

// stderrLogger returns a logger that writes key=value lines on a command's stderr.
func stderrLogger(cmd *cobra.Command) *slog.Logger {
	return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
}

// isTerminal reports whether w writes to a terminal.
func isTerminal(w io.Writer) bool {
	file, isFile := w.(*os.File)
	return isFile && term.IsTerminal(int(file.Fd()))
}

// tableWriter lines up, in columns, the tab-separated cells that are written to it.
type tableWriter struct {
	*tabwriter.Writer
}

// newTable returns a table that prints to w when it is flushed.
func newTable(w io.Writer) tableWriter {
	const spacesBetweenColumns = 2
	return tableWriter{Writer: tabwriter.NewWriter(w, 0, 0, spacesBetweenColumns, ' ', 0)}
}

// flush prints the table. A failure to write is ignored, as it is for all printed text.
func (t tableWriter) flush() {
	_ = t.Flush()
}

// formatPercent formats part as a percentage of whole, or as a dash if whole is 0.
func formatPercent(part, whole int64) string {
	if whole == 0 {
		return "-"
	}
	return fmt.Sprintf("%.2f%%", 100*float64(part)/float64(whole))
}
