package cli

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/offline/learn"
	"github.com/panotile/panotile/edge/internal/support/models"
	"github.com/panotile/panotile/edge/internal/support/nn"
	"github.com/panotile/panotile/edge/internal/video/saliency"
	"github.com/panotile/panotile/plugins/a3c"
	"github.com/panotile/panotile/plugins/dqn"
	"github.com/panotile/panotile/plugins/lstm"
	"github.com/panotile/panotile/plugins/regression"
	"github.com/panotile/panotile/shared/sphere"
)

// maxCells keeps a time slot's forecasts within the model service's allowance.
const maxCells = 128

func trainPolicyCommands() []*cobra.Command {
	var cells int
	var method, maps string
	forecaster := policyLearner{
		name: "lstm", model: lstm.Shape.Kind, what: "the LSTM that forecasts a segment's requests", steps: 2000, things: "batches", recorded: "cells",
		train: func(ctx context.Context, j learn.Job) (*nn.Network, []learn.Score, error) {
			if cells < 1 || cells > maxCells {
				return nil, nil, fmt.Errorf("--cells is %d; use 1 to %d", cells, maxCells)
			}
			return learn.LSTM(ctx, j, cells)
		},
	}.command()
	forecaster.Flags().IntVar(&cells, "cells", 32, "the cells in each of the two layers; the paper has 128")
	scorer := policyLearner{
		name: "lstm-cnn", model: saliency.Model, what: "the CNN that scores tiles from saliency, for pack --cnn", steps: 800, things: "batches",
		train: func(ctx context.Context, j learn.Job) (*nn.Network, []learn.Score, error) {
			return learn.CNN(ctx, j, maps)
		},
	}.command()
	scorer.Aliases, scorer.Long = []string{"cnn"}, scorer.Short+".\n\nPATH is a file or folder of head traces. The policy's LSTM is that of panotile train lstm."
	scorer.Flags().StringVar(&maps, "saliency", "", "a `DIR` with each video's NAME.saliency.json, or a library that holds the videos (default: beside the traces)")
	fitter := policyLearner{
		name: "regression", model: regression.Shape.Kind, what: "the regression that predicts a tile's share of viewers", steps: 20000, things: "examples", recorded: "method",
		train: func(ctx context.Context, j learn.Job) (*nn.Network, []learn.Score, error) {
			return learn.Regression(ctx, j, method)
		},
	}.command()
	fitter.Flags().StringVar(&method, "method", "forest", "the `MODEL`: forest, linear or bayes")
	return []*cobra.Command{
		forecaster, scorer, fitter,
		policyLearner{name: "dqn", model: dqn.Shape.Kind, what: "the Q-network that chooses videos and virtual viewports", steps: 24, things: "episodes", train: learn.DQN}.command(),
		policyLearner{name: "a3c", model: a3c.Shape.Kind, what: "the actor-critic that chooses segments", steps: 24, things: "episodes", train: learn.A3C}.command(),
	}
}

// policyLearner trains the model of a cache policy.
type policyLearner struct {
	name, model, what string
	steps             int
	things            string // that a step is
	recorded          string // another flag that shapes the result
	train             func(context.Context, learn.Job) (*nn.Network, []learn.Score, error)
}

// trainedPolicy is the result of training one.
type trainedPolicy struct {
	nn.Card
	Path       string        `json:"path"`
	Weights    int           `json:"weights"`
	Learnt     []string      `json:"training_videos"`
	Scored     []string      `json:"validation_videos"`
	Validation []learn.Score `json:"validation"`
}

func (l policyLearner) command() *cobra.Command {
	cmd := &cobra.Command{
		Use: l.name + " PATH...", Short: "Train " + l.what,
		Long:    "Train " + l.what + ".\n\nPATH is a file or folder of head traces, or a trace of requests such as panotile edge --record writes.",
		Example: "  panotile train " + l.name + " traces/ --validate others/ --out mine" + models.Extension,
	}
	var t training
	var validate []string
	var grid string
	t.flags(cmd, l.name+models.Extension)
	cmd.Flags().IntVar(&l.steps, "steps", l.steps, "how many "+l.things+" to learn from; 0 gives untrained weights")
	cmd.Flags().StringArrayVar(&validate, "validate", nil, "traces to score on and not learn from, at `PATH`; repeatable (default: every fifth video)")
	cmd.Flags().StringVar(&grid, "grid", "4x8", "the grid of the videos in a trace of requests, as `ROWSxCOLS`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if l.steps < 0 {
			return fmt.Errorf("--steps is %d; use 0 or more", l.steps)
		}
		j, err := loadJob(args, validate, grid)
		if err != nil {
			return err
		}
		flags := fmt.Sprint("--steps ", l.steps)
		if l.recorded != "" {
			flags += fmt.Sprintf(" --%s %s", l.recorded, cmd.Flag(l.recorded).Value)
		}
		if len(j.Train.Requests) > 0 {
			flags += " --grid " + j.Train.Grid.String()
		}
		for _, path := range validate { // it decides which videos are learnt from
			flags += " --validate " + filepath.Base(path)
		}
		result := trainedPolicy{Card: nn.Card{Model: l.model, Command: t.command(cmd, flags, args), Credit: t.credit}, Path: t.out, Learnt: j.Train.Videos(), Scored: j.Test.Videos()}
		progress := newProgress(cmd.ErrOrStderr(), "training")
		j.Seed, j.Steps, j.Progress, progress.things = t.seed, l.steps, func(done int) { progress.update(done, l.steps) }, l.things
		err = writeAfter(t.out, "--out", func() ([]byte, error) {
			net, scores, err := l.train(cmd.Context(), j)
			if progress.clear(); err != nil {
				return nil, err
			}
			result.Weights, result.Validation = len(net.Weights), scores
			return net.Marshal(result.Card)
		})
		if err != nil {
			return err
		}
		return printResult(cmd, result, result.print)
	}
	return cmd
}

func loadJob(paths, validate []string, gridText string) (j learn.Job, err error) {
	grid, err := sphere.ParseGrid(gridText)
	if err == nil {
		j.Train, err = learn.Load(paths, grid)
	}
	if err == nil {
		j.Test, err = learn.Load(validate, grid)
	}
	if err == nil {
		j.Train, j.Test, err = learn.Split(j.Train, j.Test)
	}
	return j, err
}

func (r trainedPolicy) print(w io.Writer) {
	fmt.Fprintf(w, "Wrote %d weights to %q. Videos learnt from: %d. Scores on %d that it never saw:\n", r.Weights, r.Path, len(r.Learnt), len(r.Scored))
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, s := range r.Validation {
		fmt.Fprintf(table, "  %s\t%s\t%.4f\n", s.Of, strings.ReplaceAll(s.Metric, "_", " "), s.Value)
	}
	_ = table.Flush()
}
