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

// maxDemoEdges is the most edges that a demo starts. They all run in the one process.
const maxDemoEdges = 8

// demoSetup is what panotile demo runs beyond a plain edge.
type demoSetup struct {
	videoIDs  []string // the videos that the demo links to, and that its crowd watches
	crowdSize int      // headless viewers, over all the edges
	edgeCount int      // including the first; more than one make a fleet
}

// demoFlags holds the flags of panotile demo.
type demoFlags struct {
	setup   demoSetup
	packing pack.Options
	serving *serveFlags
}

// demoCommand returns panotile demo, which is panotile pack and panotile edge in one.
func demoCommand() *cobra.Command {
	var flags demoFlags
	cmd := &cobra.Command{
		Use:   "demo [VIDEO|FOLDER...]",
		Short: "Pack videos, or a scene of our own, and serve them",
		Long: `Pack videos and serve them. With none, render a scene of our own.
What was packed is kept, so the same demo starts at once the next time.`,
		Example: examples(
			"panotile demo",
			"panotile demo dive.mp4 --lan",
			"panotile demo --crowd 30 --backhaul 25Mbit",
			"panotile demo --crowd 30 --edges 3",
		),
		RunE: flags.run,
	}

	f := cmd.Flags()
	f.StringVar(&flags.packing.Library, "out", "",
		"keep the packed videos in this `LIBRARY` (default: a folder in the user's cache)")
	f.IntVar(&flags.setup.crowdSize, "crowd", 0,
		"add `N` headless viewers and, unless --cache-size is given, a cache small enough for policies to matter")
	f.IntVar(&flags.setup.edgeCount, "edges", 1, "start a fleet of `N` edges, which share the crowd")
	addEffortFlag(cmd, &flags.packing)
	addSourceFlags(cmd, &flags.packing)
	flags.serving = addServeFlags(cmd)
	return cmd
}

func (flags *demoFlags) run(cmd *cobra.Command, sources []string) error {
	// The checks come before packing, which can take minutes.
	demo := &flags.setup
	if err := demo.checkRanges(); err != nil {
		return err
	}
	if err := server.CheckAddress(cmd.Context(), flags.serving.config); err != nil {
		return err
	}

	options := flags.packing
	if options.Library == "" {
		options.Library = defaultDemoLibrary(sources)
	}
	videoIDs, err := packDemo(cmd, options, sources)
	if err != nil {
		return err
	}
	demo.videoIDs = videoIDs

	if err := demo.applyCrowdDefaults(cmd, flags.serving, options.Library); err != nil {
		return err
	}
	removeFleetState, err := demo.configureFleet(flags.serving)
	if err != nil {
		return err
	}
	defer removeFleetState()

	return serve(cmd, flags.serving, options.Library, demo)
}

// checkRanges checks --crowd and --edges.
func (d *demoSetup) checkRanges() error {
	if d.crowdSize < 0 || d.crowdSize > load.MaxCrowd {
		return fmt.Errorf("--crowd takes 0 to %d viewers: for more, run panotile load beside the demo", load.MaxCrowd)
	}
	if d.edgeCount < 1 || d.edgeCount > maxDemoEdges {
		return fmt.Errorf("--edges takes 1 to %d: for more, run panotile edge --fleet", maxDemoEdges)
	}
	return nil
}

// defaultDemoLibrary returns a folder in the user's cache, named by a hash of the sources' paths. Each set of sources
// thus has its own library, and a demo never shows the videos of an earlier one.
func defaultDemoLibrary(sources []string) string {
	cacheDir, err := os.UserCacheDir()
	if err != nil {
		cacheDir = os.TempDir()
	}

	paths := slices.Clone(sources)
	for i, path := range paths {
		absolute, err := filepath.Abs(path)
		if err == nil {
			paths[i] = absolute
		}
	}

	hash := xxhash.Sum64String(strings.Join(paths, "\x00"))
	return filepath.Join(cacheDir, "panotile", "demo", fmt.Sprintf("%016x", hash))
}

// packDemo packs those sources that the library lacks, or the built-in scene if there are no sources. It returns the
// IDs of all the demo's videos.
func packDemo(cmd *cobra.Command, options pack.Options, sources []string) ([]string, error) {
	packing := newProgress(cmd.ErrOrStderr(), "packing", "frames")
	defer packing.clear()
	options.Progress = packing.update

	if len(sources) == 0 {
		rendering := newProgress(cmd.ErrOrStderr(), "rendering the scene", "frames")
		defer rendering.clear()
		_, err := demoscene.Pack(cmd.Context(), options, rendering.update)
		return []string{demoscene.ID}, err
	}

	options.Note = packing.printNote
	files, _, err := pack.Sources(sources)
	if err != nil {
		return nil, err
	}

	var videoIDs []string
	for _, file := range files {
		options.Source = file.Path
		options.ID = file.ID
		video := options.WithDefaults()
		videoIDs = append(videoIDs, video.ID)

		if _, isPresent := pack.Present(video); isPresent {
			continue
		}
		fmt.Fprintf(cmd.ErrOrStderr(), "%q goes to %q\n", file.Path, filepath.Join(video.Library, video.ID))
		_, err := pack.Run(cmd.Context(), video)
		if err != nil {
			return nil, err
		}
	}
	return videoIDs, nil
}
