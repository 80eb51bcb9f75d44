// This file has the subcommands of panotile train for the models of the learned cache policies.

package cli

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"strings"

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

// maxLSTMCells keeps the forecasts that the lstm policy makes in one time slot within the work that an edge allows a
// plugin's models.
const maxLSTMCells = 128

// trainLSTMCommand returns panotile train lstm.
func trainLSTMCommand() *cobra.Command {
	var cells int
	trainer := &policyTrainer{
		name:         "lstm",
		model:        lstm.Shape.Kind,
		description:  "the LSTM that forecasts a segment's requests",
		defaultSteps: 2000,
		stepUnit:     "batches",
		modelFlags:   []string{"steps", "cells"},
		train: func(ctx context.Context, job learn.Job) (*nn.Network, []learn.Score, error) {
			if cells < 1 || cells > maxLSTMCells {
				return nil, nil, fmt.Errorf("--cells is %d; use 1 to %d", cells, maxLSTMCells)
			}
			return learn.LSTM(ctx, job, cells)
		},
	}

	cmd := trainer.command()
	cmd.Flags().IntVar(&cells, "cells", 32, "the cells in each of the two layers; the paper has 128")
	return cmd
}

// trainCNNCommand returns panotile train lstm-cnn, which trains only the CNN of the policy of that name.
func trainCNNCommand() *cobra.Command {
	var saliencyDir string
	trainer := &policyTrainer{
		name:         "lstm-cnn",
		model:        saliency.Model,
		description:  "the CNN that scores tiles from saliency, for pack --cnn",
		defaultSteps: 800,
		stepUnit:     "batches",
		modelFlags:   []string{"steps"},
		train: func(ctx context.Context, job learn.Job) (*nn.Network, []learn.Score, error) {
			return learn.CNN(ctx, job, saliencyDir)
		},
	}

	cmd := trainer.command()
	cmd.Aliases = []string{"cnn"}
	cmd.Long = cmd.Short + ".\n\n" +
		"PATH is a file or folder of head traces. The policy's LSTM is that of panotile train lstm."
	cmd.Flags().StringVar(&saliencyDir, "saliency", "",
		"a `DIR` with each video's NAME.saliency.json, or a library that holds the videos (default: beside the traces)")
	return cmd
}

// trainRegressionCommand returns panotile train regression.
func trainRegressionCommand() *cobra.Command {
	var method string
	trainer := &policyTrainer{
		name:         "regression",
		model:        regression.Shape.Kind,
		description:  "the regression that predicts a tile's share of viewers",
		defaultSteps: 20000,
		stepUnit:     "examples",
		modelFlags:   []string{"steps", "method"},
		train: func(ctx context.Context, job learn.Job) (*nn.Network, []learn.Score, error) {
			return learn.Regression(ctx, job, method)
		},
	}

	cmd := trainer.command()
	cmd.Flags().StringVar(&method, "method", "forest", "the `MODEL`: forest, linear or bayes")
	return cmd
}

// trainDQNCommand returns panotile train dqn.
func trainDQNCommand() *cobra.Command {
	trainer := &policyTrainer{
		name:         "dqn",
		model:        dqn.Shape.Kind,
		description:  "the Q-network that chooses videos and virtual viewports",
		defaultSteps: 24,
		stepUnit:     "episodes",
		modelFlags:   []string{"steps"},
		train:        learn.DQN,
	}
	return trainer.command()
}

// trainA3CCommand returns panotile train a3c.
func trainA3CCommand() *cobra.Command {
	trainer := &policyTrainer{
		name:         "a3c",
		model:        a3c.Shape.Kind,
		description:  "the actor-critic that chooses segments",
		defaultSteps: 24,
		stepUnit:     "episodes",
		modelFlags:   []string{"steps"},
		train:        learn.A3C,
	}
	return trainer.command()
}

// policyTrainer is a command that trains a cache policy's model on the traces of some videos, and then scores it on
// those of others.
type policyTrainer struct {
	name         string   // of the command, and of the policy
	model        string   // the kind of model, as its file records it
	description  string   // follows "Train " in the help
	defaultSteps int      // of --steps
	stepUnit     string   // what --steps counts, such as "batches"
	modelFlags   []string // the names of the flags that shape the model, besides --seed, --grid and --validate
	train        func(context.Context, learn.Job) (*nn.Network, []learn.Score, error)

	// These hold the values of the command's flags.
	flags           *trainFlags
	steps           int
	validationPaths []string
	grid            string // as typed
}

// trainedPolicy is what a policyTrainer prints.
type trainedPolicy struct {
	nn.Card
	Path             string        `json:"path"`
	Weights          int           `json:"weights"` // their number
	TrainingVideos   []string      `json:"training_videos"`
	ValidationVideos []string      `json:"validation_videos"`
	Validation       []learn.Score `json:"validation"` // of the model, and of rivals to judge it by
}

// command returns the command that runs the trainer, with the flags that every policy's model takes.
func (t *policyTrainer) command() *cobra.Command {
	cmd := &cobra.Command{
		Use:   t.name + " PATH...",
		Short: "Train " + t.description,
		Long: "Train " + t.description + ".\n\n" +
			"PATH is a file or folder of head traces, or a trace of requests such as panotile edge --record writes.",
		Example: examples("panotile train " + t.name + " traces/ --validate others/ --out mine" + models.Extension),
		Args:    requireTrainingData,
		RunE:    t.run,
	}

	t.flags = addTrainFlags(cmd, t.name+models.Extension)
	f := cmd.Flags()
	f.IntVar(&t.steps, "steps", t.defaultSteps, "how many "+t.stepUnit+" to learn from; 0 gives untrained weights")
	f.StringArrayVar(&t.validationPaths, "validate", nil,
		"traces to score on and not learn from, at `PATH`; repeatable (default: every fifth video)")
	f.StringVar(&t.grid, "grid", defaultGrid, "the grid of the videos in a trace of requests, as `ROWSxCOLS`")
	return cmd
}

func (t *policyTrainer) run(cmd *cobra.Command, paths []string) error {
	if t.steps < 0 {
		return fmt.Errorf("--steps is %d; use 0 or more", t.steps)
	}
	job, err := t.loadJob(paths)
	if err != nil {
		return err
	}
	result := trainedPolicy{
		Card:             t.card(cmd, job, paths),
		Path:             t.flags.outPath,
		TrainingVideos:   job.Train.Videos(),
		ValidationVideos: job.Test.Videos(),
	}

	modelFile, err := createOutputFile(t.flags.outPath, "--out")
	if err != nil {
		return err
	}
	defer modelFile.discard()

	progress := newProgress(cmd.ErrOrStderr(), "training", t.stepUnit)
	job.Progress = func(done int) { progress.update(done, t.steps) }
	network, scores, err := t.train(cmd.Context(), job)
	progress.clear()
	if err != nil {
		return err
	}

	if err := commitModel(modelFile, network, result.Card); err != nil {
		return err
	}
	result.Weights = len(network.Weights)
	result.Validation = scores
	return printResult(cmd, result, func(w io.Writer) { printTrainedPolicy(w, result) })
}

// loadJob reads the traces, and splits them into videos to learn from and videos to score on.
func (t *policyTrainer) loadJob(paths []string) (learn.Job, error) {
	grid, err := sphere.ParseGrid(t.grid)
	if err != nil {
		return learn.Job{}, err
	}
	allData, err := learn.Load(paths, grid)
	if err != nil {
		return learn.Job{}, err
	}
	validationData, err := learn.Load(t.validationPaths, grid)
	if err != nil {
		return learn.Job{}, err
	}

	job := learn.Job{Seed: t.flags.seed, Steps: t.steps}
	job.Train, job.Test, err = learn.Split(allData, validationData)
	return job, err
}

// card returns what the model's file records about it, including a command line that trains it again.
func (t *policyTrainer) card(cmd *cobra.Command, job learn.Job, paths []string) nn.Card {
	modelFlags := flagsWithValues(cmd, t.modelFlags...)
	if len(job.Train.Requests) > 0 {
		modelFlags = append(modelFlags, "--grid "+job.Train.Grid.String())
	}

	// --validate shapes the model too, because its videos are left out of the training.
	for _, path := range t.validationPaths {
		modelFlags = append(modelFlags, "--validate "+filepath.Base(path))
	}

	return nn.Card{
		Model:   t.model,
		Command: t.flags.commandLine(cmd, modelFlags, paths),
		Credit:  t.flags.credit,
	}
}

func printTrainedPolicy(w io.Writer, result trainedPolicy) {
	fmt.Fprintf(w, "Wrote %d weights to %q. Videos learnt from: %d. Scores on %d that it never saw:\n",
		result.Weights, result.Path, len(result.TrainingVideos), len(result.ValidationVideos))

	table := newTable(w)
	for _, score := range result.Validation {
		metric := strings.ReplaceAll(score.Metric, "_", " ")
		fmt.Fprintf(table, "  %s\t%s\t%.4f\n", score.Of, metric, score.Value)
	}
	table.flush()
}
