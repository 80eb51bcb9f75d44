package cli

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
)

// trainCommand returns panotile train, which has a subcommand for each model.
func trainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "train MODEL",
		Short:   "Train one of Panotile's models",
		Example: examples("panotile train dqn requests.csv.gz --out mine.ptnn"),
	}
	return asParent(cmd,
		// These are for reconstruction, and learn from clips and photos.
		trainGuidedCommand(),
		trainMaskedCommand(),
		trainPredictorCommand(),

		// These are for cache policies, and learn from traces.
		trainLSTMCommand(),
		trainCNNCommand(),
		trainRegressionCommand(),
		trainDQNCommand(),
		trainA3CCommand(),
	)
}

// trainFlags holds the flags that every subcommand of panotile train takes.
type trainFlags struct {
	outPath string
	credit  string // whose the training data is, to keep in the model's file
	seed    uint64
}

// addTrainFlags registers the flags, and returns where their values go.
func addTrainFlags(cmd *cobra.Command, defaultOutPath string) *trainFlags {
	flags := new(trainFlags)
	f := cmd.Flags()
	f.StringVar(&flags.outPath, "out", defaultOutPath, "the `FILE` to write")
	f.StringVar(&flags.credit, "credit", "", "whose the data is, as `TEXT` to keep in the file")
	f.Uint64Var(&flags.seed, "seed", 1, "the same seed and data give the same model")
	return flags
}

// requireTrainingData is the Args of every subcommand of panotile train.
func requireTrainingData(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return fmt.Errorf("give the files or folders to learn from; see %s --help", cmd.CommandPath())
	}
	return nil
}

// newRandom returns a generator at the start of the sequence that --seed chooses.
func (flags *trainFlags) newRandom() *rand.Rand {
	return rand.New(rand.NewPCG(flags.seed, 0))
}

// commandLine returns a command line that trains the same model again, when run in one folder with all the files. The
// model's file records it. modelFlags are the flags besides --seed that shape the model, each with its value.
func (flags *trainFlags) commandLine(cmd *cobra.Command, modelFlags, files []string) string {
	words := []string{cmd.CommandPath(), fmt.Sprint("--seed ", flags.seed)}
	words = append(words, modelFlags...)
	for _, file := range files {
		words = append(words, filepath.Base(file))
	}
	return strings.Join(words, " ")
}

// flagsWithValues returns the named flags of a command as they would be typed, like "--steps 800".
func flagsWithValues(cmd *cobra.Command, names ...string) []string {
	var typed []string
	for _, name := range names {
		typed = append(typed, fmt.Sprintf("--%s %s", name, cmd.Flag(name).Value))
	}
	return typed
}
