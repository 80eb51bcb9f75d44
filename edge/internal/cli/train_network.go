package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/offline/reconbench"
	"github.com/panotile/panotile/edge/internal/reconstruct/guided"
	"github.com/panotile/panotile/edge/internal/reconstruct/masked"
	"github.com/panotile/panotile/edge/internal/support/nn"
	"github.com/panotile/panotile/edge/internal/video/pack"
	"github.com/panotile/panotile/edge/internal/video/source"
)

// trainingExcerpt is how much of each clip is packed to learn from.
const trainingExcerpt = 4 * time.Second

func trainMaskedCommand() *cobra.Command {
	return learner[*masked.Still]{
		model: masked.Model, steps: 6000, baseline: "interpolation", train: masked.Train, score: masked.Score,
		read: func(ctx context.Context, _ *rand.Rand, path string) ([]*masked.Still, error) {
			return reconbench.Stills(ctx, path)
		},
	}.command(&cobra.Command{
		Use:     "masked PATH...",
		Short:   "Train the autoencoder that guesses a tile from its neighbours, on 360° photos and clips",
		Example: "  panotile train masked photos/ dive.mp4 --validate concert.mov",
	})
}

func trainGuidedCommand() *cobra.Command {
	var tiles int
	cmd := learner[guided.Example]{
		model: guided.Model, steps: 12000, baseline: "the sharpened base, before encoding", score: guided.Score, recorded: []string{"tiles"},
		read: func(ctx context.Context, r *rand.Rand, path string) ([]guided.Example, error) {
			if err := checkTiles(tiles); err != nil {
				return nil, err
			}
			v, err := reconbench.Pack(ctx, pack.Options{Source: path, Projection: source.Equirect, Unseen: true, Excerpt: trainingExcerpt})
			if err != nil {
				return nil, err
			}
			return v.GuideExamples(ctx, r, tiles)
		},
		train: func(ctx context.Context, r *rand.Rand, clips [][]guided.Example, steps int, progress func(int)) (*nn.Network, error) {
			return guided.Train(ctx, r, slices.Concat(clips...), steps, progress)
		},
	}.command(&cobra.Command{
		Use:     "guided PATH...",
		Short:   "Train the network that weighs borrowed detail, on clips",
		Example: "  panotile train guided clips/ --validate concert.mov",
	})
	cmd.Flags().IntVar(&tiles, "tiles", 20, "how many tiles to take from each clip")
	return cmd
}

func checkTiles(n int) error {
	if n < 1 || n > reconbench.MaxTiles {
		return fmt.Errorf("--tiles is %d; use 1 to %d", n, reconbench.MaxTiles)
	}
	return nil
}

// learner trains a network on files that each give some examples.
type learner[Example any] struct {
	model, baseline string
	steps           int
	recorded        []string // more flags that shape the result
	read            func(ctx context.Context, r *rand.Rand, path string) ([]Example, error)
	train           func(ctx context.Context, r *rand.Rand, files [][]Example, steps int, progress func(step int)) (*nn.Network, error)
	score           func(*nn.Network, []Example) float64 // in decibels over the baseline
}

// trained is the result of training a network.
type trained struct {
	nn.Card
	Path       string      `json:"path"`
	Weights    int         `json:"weights"`
	Gain       float64     `json:"validation_gain_db"` // the mean of Validation
	Validation []validated `json:"validation"`
}

type validated struct {
	File string  `json:"file"`
	Gain float64 `json:"gain_db"`
}

func (l learner[Example]) command(cmd *cobra.Command) *cobra.Command {
	var t training
	var validate []string
	t.flags(cmd, cmd.Name()+".ptnn")
	cmd.Flags().IntVar(&l.steps, "steps", l.steps, "how many batches to learn from")
	cmd.Flags().StringArrayVar(&validate, "validate", nil, "a file or folder to score on and not learn from, at `PATH`; repeatable (default: every fifth file)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if l.steps < 1 {
			return fmt.Errorf("--steps is %d; use 1 or more", l.steps)
		}
		learn, held, err := splitFiles(args, validate)
		if err != nil {
			return err
		}
		flags := fmt.Sprint("--steps ", l.steps)
		for _, name := range l.recorded {
			flags += fmt.Sprintf(" --%s %s", name, cmd.Flag(name).Value)
		}
		result := trained{Card: nn.Card{Model: l.model, Command: t.command(cmd, flags, learn), Credit: t.credit}, Path: t.out}
		if err := writeAfter(t.out, "--out", func() ([]byte, error) { return l.run(cmd, &t, learn, held, &result) }); err != nil {
			return err
		}
		return printResult(cmd, result, func(w io.Writer) {
			fmt.Fprintf(w, "Wrote %d weights to %q. On files it never saw, it gains %+.2f dB over %s:\n", result.Weights, result.Path, result.Gain, l.baseline)
			for _, v := range result.Validation {
				fmt.Fprintf(w, "  %+6.2f dB  %q\n", v.Gain, v.File)
			}
		})
	}
	return cmd
}

func (l learner[Example]) run(cmd *cobra.Command, t *training, learn, held []string, result *trained) ([]byte, error) {
	// Each file draws from its own numbers, so the model does not depend on what it is scored on.
	files, err := readEach(cmd.ErrOrStderr(), slices.Concat(learn, held), func(path string) ([]Example, error) {
		return l.read(cmd.Context(), t.random(), path)
	})
	if err != nil {
		return nil, err
	}
	progress := newProgress(cmd.ErrOrStderr(), "training")
	progress.things = "steps"
	net, err := l.train(cmd.Context(), t.random(), files[:len(learn)], l.steps, func(step int) { progress.update(step+1, l.steps) })
	if progress.clear(); err != nil {
		return nil, err
	}
	for i, path := range held {
		gain := l.score(net, files[len(learn)+i])
		result.Validation = append(result.Validation, validated{filepath.Base(path), gain})
		result.Gain += gain / float64(len(held))
	}
	result.Weights = len(net.Weights)
	return net.Marshal(result.Card)
}

// splitFiles returns the files to learn from and those to score on. None is in both.
func splitFiles(paths, validate []string) (learn, held []string, err error) {
	all, err := trainingFiles(paths)
	if err != nil {
		return nil, nil, err
	}
	if held, err = trainingFiles(validate); err != nil {
		return nil, nil, err
	}
	for i := len(all) - 1; i >= 0 && len(validate) == 0; i -= 5 {
		held = append(held, all[i])
	}
	learn = slices.DeleteFunc(all, func(path string) bool {
		return slices.ContainsFunc(held, func(other string) bool {
			a, errA := os.Stat(path)
			b, errB := os.Stat(other)
			return errA == nil && errB == nil && os.SameFile(a, b)
		})
	})
	if len(learn) == 0 {
		return nil, nil, errors.New("nothing is left to learn from once a file is set aside to score on; give at least two files")
	}
	return learn, held, nil
}
