// This file has panotile train masked and panotile train guided, which train the networks that reconstruct tiles.

package cli

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/offline/reconbench"
	"github.com/panotile/panotile/edge/internal/reconstruct/guided"
	"github.com/panotile/panotile/edge/internal/reconstruct/masked"
	"github.com/panotile/panotile/edge/internal/support/models"
	"github.com/panotile/panotile/edge/internal/support/nn"
)

// trainMaskedCommand returns panotile train masked.
func trainMaskedCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "masked PATH...",
		Short:   "Train the autoencoder that guesses a tile from its neighbours, on 360° photos and clips",
		Example: examples("panotile train masked photos/ dive.mp4 --validate concert.mov"),
	}

	trainer := &networkTrainer[*masked.Still]{
		model:        masked.Model,
		baseline:     "interpolation",
		defaultSteps: 6000,
		modelFlags:   []string{"steps"},
		read: func(ctx context.Context, _ *rand.Rand, path string) ([]*masked.Still, error) {
			return reconbench.ReadStills(ctx, path)
		},
		train: masked.Train,
		score: masked.Score,
	}
	trainer.attach(cmd)
	return cmd
}

// trainGuidedCommand returns panotile train guided.
func trainGuidedCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "guided PATH...",
		Short:   "Train the network that weighs borrowed detail, on clips",
		Example: examples("panotile train guided clips/ --validate concert.mov"),
	}
	tiles := cmd.Flags().Int("tiles", 20, "how many tiles to take from each clip")

	trainer := &networkTrainer[guided.Example]{
		model:        guided.Model,
		baseline:     "the sharpened base, before encoding",
		defaultSteps: 12000,
		modelFlags:   []string{"steps", "tiles"},
		read: func(ctx context.Context, random *rand.Rand, path string) ([]guided.Example, error) {
			return readGuidedExamples(ctx, random, path, *tiles)
		},
		train: trainGuided,
		score: guided.Score,
	}
	trainer.attach(cmd)
	return cmd
}

// readGuidedExamples packs the start of a clip, and makes examples from so many of its tiles, chosen at random.
func readGuidedExamples(ctx context.Context, random *rand.Rand, path string, tiles int) ([]guided.Example, error) {
	if err := checkTilesFlag(tiles); err != nil {
		return nil, err
	}
	video, err := reconbench.Pack(ctx, excerptOptions(path))
	if err != nil {
		return nil, err
	}
	return video.GuidedExamples(ctx, random, tiles)
}

// trainGuided trains the guided network on the examples of all the clips together.
func trainGuided(
	ctx context.Context, random *rand.Rand, clips [][]guided.Example, steps int, onStep func(step int),
) (*nn.Network, error) {
	return guided.Train(ctx, random, slices.Concat(clips...), steps, onStep)
}

// networkTrainer is a command that trains a network on files that each give some examples, and then scores it on other
// files.
type networkTrainer[Example any] struct {
	model        string   // the kind of model, as its file records it
	baseline     string   // what the network's gain is measured against, in words
	defaultSteps int      // of --steps
	modelFlags   []string // the names of the flags, besides --seed, that shape the model

	// read returns the examples in one file.
	read func(ctx context.Context, random *rand.Rand, path string) ([]Example, error)
	// train learns from the examples of each file, and calls onStep after each step, counting from 0.
	train func(
		ctx context.Context, random *rand.Rand, files [][]Example, steps int, onStep func(step int),
	) (*nn.Network, error)
	// score returns a network's gain over the baseline on some examples, in decibels.
	score func(*nn.Network, []Example) float64

	// These hold the values of the command's flags.
	flags           *trainFlags
	steps           int
	validationPaths []string
}

// trainedNetwork is what a networkTrainer prints.
type trainedNetwork struct {
	nn.Card
	Path       string     `json:"path"`
	Weights    int        `json:"weights"`            // their number
	Gain       float64    `json:"validation_gain_db"` // the mean of the gains in Validation
	Validation []fileGain `json:"validation"`
}

// fileGain is a network's gain over the baseline on one file that it did not learn from.
type fileGain struct {
	File string  `json:"file"`
	Gain float64 `json:"gain_db"`
}

// attach gives a command the trainer's flags, and makes it run the trainer.
func (t *networkTrainer[Example]) attach(cmd *cobra.Command) {
	cmd.Args = requireTrainingData
	cmd.RunE = t.run

	t.flags = addTrainFlags(cmd, cmd.Name()+models.Extension)
	f := cmd.Flags()
	f.IntVar(&t.steps, "steps", t.defaultSteps, "how many batches to learn from")
	f.StringArrayVar(&t.validationPaths, "validate", nil,
		"a file or folder to score on and not learn from, at `PATH`; repeatable (default: every fifth file)")
}

func (t *networkTrainer[Example]) run(cmd *cobra.Command, paths []string) error {
	if t.steps < 1 {
		return fmt.Errorf("--steps is %d; use 1 or more", t.steps)
	}
	trainingFiles, validationFiles, err := splitTrainingFiles(paths, t.validationPaths)
	if err != nil {
		return err
	}

	modelFile, err := createOutputFile(t.flags.outPath, "--out")
	if err != nil {
		return err
	}
	defer modelFile.discard()

	examples, err := t.readExamples(cmd, slices.Concat(trainingFiles, validationFiles))
	if err != nil {
		return err
	}
	trainingExamples := examples[:len(trainingFiles)]
	validationExamples := examples[len(trainingFiles):]

	network, err := t.trainWithProgress(cmd, trainingExamples)
	if err != nil {
		return err
	}
	gains, meanGain := t.validate(network, validationFiles, validationExamples)

	card := nn.Card{
		Model:   t.model,
		Command: t.flags.commandLine(cmd, flagsWithValues(cmd, t.modelFlags...), trainingFiles),
		Credit:  t.flags.credit,
	}
	if err := commitModel(modelFile, network, card); err != nil {
		return err
	}

	result := trainedNetwork{
		Card:       card,
		Path:       t.flags.outPath,
		Weights:    len(network.Weights),
		Gain:       meanGain,
		Validation: gains,
	}
	return printResult(cmd, result, func(w io.Writer) { printTrainedNetwork(w, result, t.baseline) })
}

// readExamples returns the examples of each file. Each file gets a new random generator, so that the model does not
// depend on which files it is scored on.
func (t *networkTrainer[Example]) readExamples(cmd *cobra.Command, files []string) ([][]Example, error) {
	return readEach(cmd.ErrOrStderr(), files, func(path string) ([]Example, error) {
		return t.read(cmd.Context(), t.flags.newRandom(), path)
	})
}

// trainWithProgress trains the network, and shows the progress on stderr.
func (t *networkTrainer[Example]) trainWithProgress(cmd *cobra.Command, examples [][]Example) (*nn.Network, error) {
	progress := newProgress(cmd.ErrOrStderr(), "training", "steps")
	defer progress.clear()

	onStep := func(step int) { progress.update(step+1, t.steps) }
	return t.train(cmd.Context(), t.flags.newRandom(), examples, t.steps, onStep)
}

// validate scores a network on the examples of each file, and returns the gains and their mean.
func (t *networkTrainer[Example]) validate(
	network *nn.Network, files []string, examples [][]Example,
) (gains []fileGain, meanGain float64) {
	for i, path := range files {
		gain := t.score(network, examples[i])
		gains = append(gains, fileGain{File: filepath.Base(path), Gain: gain})
		meanGain += gain / float64(len(files))
	}
	return gains, meanGain
}

func printTrainedNetwork(w io.Writer, result trainedNetwork, baseline string) {
	fmt.Fprintf(w, "Wrote %d weights to %q. On files it never saw, it gains %+.2f dB over %s:\n",
		result.Weights, result.Path, result.Gain, baseline)
	for _, scored := range result.Validation {
		fmt.Fprintf(w, "  %+6.2f dB  %q\n", scored.Gain, scored.File)
	}
}
