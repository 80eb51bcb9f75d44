package cli

import (
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/support/models"
	"github.com/panotile/panotile/edge/internal/support/nn"
)

// modelResult is what panotile plugin model prints about the file that it wrote.
type modelResult struct {
	nn.Card
	Path    string `json:"path"`
	Inputs  int    `json:"inputs"`
	Outputs int    `json:"outputs"`
	Weights int    `json:"weights"` // their number
}

// pluginModelFlags holds the flags of panotile plugin model.
type pluginModelFlags struct {
	outPath string
	seed    uint64
}

// pluginModelCommand returns panotile plugin model, which turns a network's description in JSON into a model's file.
func pluginModelCommand() *cobra.Command {
	var flags pluginModelFlags
	cmd := &cobra.Command{
		Use:   "model FILE.json",
		Short: "Make a model's file from its layers and weights, for a policy of your own",
		Example: examples(
			`echo '{"model": "mine/1", "inputs": 2, "layers": [{"kind": "dense", "outputs": 1}]}' > mine.json`,
			"panotile plugin model mine.json --out mine.ptnn",
		),
		Args: oneArgument("the model's description"),
		RunE: flags.run,
	}

	f := cmd.Flags()
	f.StringVar(&flags.outPath, "out", "model"+models.Extension, "the `FILE` to write")
	f.Uint64Var(&flags.seed, "seed", 1, "for the weights, if the description has none")
	return cmd
}

func (flags *pluginModelFlags) run(cmd *cobra.Command, args []string) error {
	descriptionPath := args[0]
	description, err := os.Open(descriptionPath)
	if err != nil {
		return err
	}
	defer io.Closer(description).Close()

	network, card, err := models.ParseDescription(description, flags.seed)
	if err != nil {
		return fmt.Errorf("%q: %w", descriptionPath, err)
	}

	modelFile, err := createOutputFile(flags.outPath, "--out")
	if err != nil {
		return err
	}
	defer modelFile.discard()
	if err := commitModel(modelFile, network, card); err != nil {
		return err
	}

	result := modelResult{
		Card:    card,
		Path:    flags.outPath,
		Inputs:  network.Inputs(),
		Outputs: network.Outputs(),
		Weights: len(network.Weights),
	}
	return printResult(cmd, result, func(w io.Writer) {
		fmt.Fprintf(w, "Wrote %d weights to %q. Load it with sdk.Shape{Kind: %q, Inputs: %d, Outputs: %d}.\n",
			result.Weights, result.Path, card.Model, result.Inputs, result.Outputs)
	})
}

// commitModel writes a network to a file, with the card that says what it is and how it was made.
func commitModel(file *outputFile, network *nn.Network, card nn.Card) error {
	encoded, err := network.Marshal(card)
	if err != nil {
		return err
	}
	return file.commit(encoded)
}
