package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"
	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/offline/load"
	"github.com/panotile/panotile/edge/internal/serve/server"
	"github.com/panotile/panotile/edge/internal/video/demoscene"
	"github.com/panotile/panotile/edge/internal/video/pack"
)

func demoCommand() *cobra.Command {
	var o pack.Options
	var show demoShow
	cmd := &cobra.Command{
		Use:   "demo [VIDEO|FOLDER...]",
		Short: "Pack videos, or a scene of our own, and serve them",
		Long: "Pack videos and serve them. With none, render a scene of our own.\n" +
			"What was packed is kept, so the same demo starts at once the next time.",
		Example: "  panotile demo\n  panotile demo dive.mp4 --lan\n  panotile demo --crowd 30 --backhaul 25Mbit\n  panotile demo --crowd 30 --edges 3",
	}
	cmd.Flags().StringVar(&o.Library, "out", "", "keep the packed videos in this `LIBRARY` (default: a folder in the user's cache)")
	cmd.Flags().IntVar(&show.crowd, "crowd", 0, "add `N` headless viewers and, unless --cache-size is given, a cache small enough for policies to matter")
	cmd.Flags().IntVar(&show.edges, "edges", 1, "start a fleet of `N` edges, which share the crowd")
	sourceFlags(cmd, &o)
	flags := servingFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, sources []string) (err error) {
		// Before packing, which can take minutes.
		if show.crowd < 0 || show.crowd > load.MaxCrowd {
			return fmt.Errorf("--crowd takes 0 to %d viewers: for more, run panotile load beside the demo", load.MaxCrowd)
		}
		if show.edges < 1 || show.edges > maxDemoEdges {
			return fmt.Errorf("--edges takes 1 to %d: for more, run panotile edge --fleet", maxDemoEdges)
		}
		cfg := flags.Config
		cfg.Policy = *flags.policy
		if err := server.CheckAddress(cmd.Context(), cfg); err != nil {
			return err
		}
		if o.Library == "" {
			o.Library = demoLibrary(sources)
		}
		if show.videos, err = packDemo(cmd, o, sources); err != nil {
			return err
		}
		if err := show.prepare(cmd, flags, o.Library); err != nil {
			return err
		}
		forget, err := show.formFleet(flags)
		if err != nil {
			return err
		}
		defer forget()
		return serve(cmd, flags, o.Library, &show)
	}
	return cmd
}

// demoLibrary gives each set of sources its own library, so that a demo never
// shows the videos of an earlier one.
func demoLibrary(sources []string) string {
	root, err := os.UserCacheDir()
	if err != nil {
		root = os.TempDir()
	}
	paths := slices.Clone(sources)
	for i, path := range paths {
		if absolute, err := filepath.Abs(path); err == nil {
			paths[i] = absolute
		}
	}
	return filepath.Join(root, "panotile", "demo", fmt.Sprintf("%016x", xxhash.Sum64String(strings.Join(paths, "\x00"))))
}

// packDemo packs what is not packed already, and returns the videos' IDs.
func packDemo(cmd *cobra.Command, o pack.Options, sources []string) (ids []string, err error) {
	packing := newProgress(cmd.ErrOrStderr(), "packing")
	defer packing.clear()
	o.Progress = packing.update
	if len(sources) == 0 {
		rendering := newProgress(cmd.ErrOrStderr(), "rendering the scene")
		defer rendering.clear()
		_, err := demoscene.Pack(cmd.Context(), o, rendering.update)
		return []string{demoscene.ID}, err
	}
	o.Note = packing.note
	listed, _, err := pack.Sources(sources)
	if err != nil {
		return nil, err
	}
	for _, s := range listed {
		o.Source, o.ID = s.Path, s.ID
		video := o.WithDefaults()
		if _, current := pack.Current(video); !current {
			fmt.Fprintf(cmd.ErrOrStderr(), "%q goes to %q\n", s.Path, filepath.Join(video.Library, video.ID))
			if _, err := pack.Run(cmd.Context(), video); err != nil {
				return nil, err
			}
		}
		ids = append(ids, video.ID)
	}
	return ids, nil
}
