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

// batchItem is what became of one of several sources.
type batchItem struct {
	Source  string `json:"source"`
	Outcome string `json:"outcome"` // packed, current or failed
	Error   string `json:"error,omitempty"`
	*Packed
}

// packMany goes on past a source that fails, and passes over those that are packed already, so running it again finishes the job.
func packMany(cmd *cobra.Command, o pack.Options, paths []string, replace bool) error {
	if o.ID != "" || o.Title != "" || o.Saliency != "" {
		return errors.New("--name, --title and --saliency are for one video; pack that one alone")
	}
	if err := o.WithDefaults().Check(); err != nil {
		return err
	}
	sources, others, err := pack.Sources(paths)
	if err != nil {
		return err
	}
	if len(others) > 0 {
		fmt.Fprintf(cmd.ErrOrStderr(), "files that are no video or photo by their names are left out: %d, such as %q\n", len(others), others[0])
	}
	items, counts := make([]batchItem, len(sources)), map[string]int{}
	for i, s := range sources {
		o.Source, o.ID = s.Path, s.ID
		item, video := batchItem{Source: s.Path, Outcome: "packed"}, o.WithDefaults()
		fmt.Fprintf(cmd.ErrOrStderr(), "[%d/%d] %q\n", i+1, len(sources), s.Path)
		_, absent := library.Read(o.Library, s.ID)
		switch m, current := pack.Current(video); {
		case current:
			item.Outcome, item.Packed, err = "current", packedOf(video, m, nil), nil
		case absent == nil && !replace:
			err = fmt.Errorf("the library has another video named %q, or this one from other flags or an older file; to replace it, pass --replace", s.ID)
		default:
			item.Packed, err = packOne(cmd, video)
		}
		if cmd.Context().Err() != nil {
			return fmt.Errorf("packing was interrupted after %d of %d files; the same command goes on from there", i, len(sources))
		} else if err != nil {
			item.Outcome, item.Error = "failed", err.Error()
			fmt.Fprintln(cmd.ErrOrStderr(), "failed:", err)
		}
		items[i] = item
		counts[item.Outcome]++
	}
	err = printResult(cmd, items, func(w io.Writer) {
		fmt.Fprintf(w, "%d packed, %d there already, %d failed\n", counts["packed"], counts["current"], counts["failed"])
		for _, item := range items {
			if strings.Contains(item.Error, strconv.Quote(item.Source)) {
				fmt.Fprintln(w, " ", item.Error)
			} else if item.Error != "" {
				fmt.Fprintf(w, "  %q: %s\n", item.Source, item.Error)
			}
		}
	})
	if counts["failed"] > 0 {
		return fmt.Errorf("%d of %d files were not packed; each has its reason above", counts["failed"], len(items))
	}
	return err
}
