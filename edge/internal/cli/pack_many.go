// This file is panotile pack for a folder, or for several files.

package cli

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/store/library"
	"github.com/panotile/panotile/edge/internal/video/pack"
)

// These are the outcomes for one of several sources.
const (
	outcomePacked  = "packed"
	outcomeCurrent = "current" // the library had it already, from the same file and flags
	outcomeFailed  = "failed"
)

// batchItem is what became of one of several sources.
type batchItem struct {
	Source  string `json:"source"`
	Outcome string `json:"outcome"`
	Error   string `json:"error,omitempty"`
	*Packed        // nil if it failed
}

// packMany packs the videos and photos that paths name, one by one. It goes on past a source that fails, and skips
// those that are packed already, so running it again finishes the job.
func packMany(cmd *cobra.Command, options pack.Options, paths []string, replace bool) error {
	if options.ID != "" || options.Title != "" || options.Saliency != "" {
		return errors.New("--name, --title and --saliency are for one video; pack that one alone")
	}
	if err := options.WithDefaults().Check(); err != nil {
		return err
	}

	stderr := cmd.ErrOrStderr()
	files, leftOut, err := pack.Sources(paths)
	if err != nil {
		return err
	}
	if len(leftOut) > 0 {
		fmt.Fprintf(stderr, "files that are no video or photo by their names are left out: %d, such as %q\n",
			len(leftOut), leftOut[0])
	}

	items := make([]batchItem, len(files))
	for i, file := range files {
		fmt.Fprintf(stderr, "[%d/%d] %q\n", i+1, len(files), file.Path)
		options.Source = file.Path
		options.ID = file.ID

		outcome, packed, err := packUnlessPresent(cmd, options, replace)
		if cmd.Context().Err() != nil {
			return fmt.Errorf("packing was interrupted after %d of %d files; the same command goes on from there",
				i, len(files))
		}

		items[i] = batchItem{Source: file.Path, Outcome: outcome, Packed: packed}
		if err != nil {
			items[i].Error = err.Error()
			fmt.Fprintln(stderr, "failed:", err)
		}
	}

	printErr := printResult(cmd, items, func(w io.Writer) { printBatch(w, items) })
	if failed := countOutcome(items, outcomeFailed); failed > 0 {
		return fmt.Errorf("%d of %d files were not packed; each has its reason above", failed, len(items))
	}
	return printErr
}

// packUnlessPresent packs one of several sources, unless the library has a video with its ID. That is no failure if the
// video is this same one. If it is another, it is packed over only with replace.
func packUnlessPresent(
	cmd *cobra.Command, options pack.Options, replace bool,
) (outcome string, packed *Packed, err error) {
	withDefaults := options.WithDefaults()
	if video, isPresent := pack.Present(withDefaults); isPresent {
		return outcomeCurrent, newPacked(withDefaults, video, nil), nil
	}

	_, readErr := library.Read(options.Library, options.ID)
	idIsTaken := readErr == nil
	if idIsTaken && !replace {
		return outcomeFailed, nil, fmt.Errorf("the library has another video named %q, "+
			"or this one from other flags or an older file; to replace it, pass --replace", options.ID)
	}

	packed, err = packOne(cmd, withDefaults)
	if err != nil {
		return outcomeFailed, nil, err
	}
	return outcomePacked, packed, nil
}

// countOutcome returns how many items had an outcome.
func countOutcome(items []batchItem, outcome string) int {
	count := 0
	for _, item := range items {
		if item.Outcome == outcome {
			count++
		}
	}
	return count
}

// printBatch prints the count of each outcome, and then each failure with its source's name, once.
func printBatch(w io.Writer, items []batchItem) {
	fmt.Fprintf(w, "%d packed, %d there already, %d failed\n",
		countOutcome(items, outcomePacked), countOutcome(items, outcomeCurrent), countOutcome(items, outcomeFailed))

	for _, item := range items {
		if item.Error == "" {
			continue
		}
		errorNamesSource := strings.Contains(item.Error, strconv.Quote(item.Source))
		if errorNamesSource {
			fmt.Fprintf(w, "  %s\n", item.Error)
		} else {
			fmt.Fprintf(w, "  %q: %s\n", item.Source, item.Error)
		}
	}
}
