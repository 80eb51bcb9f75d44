package cli

import (
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/support/models"
	"github.com/panotile/panotile/edge/internal/support/nn"
)

func pluginModel() *cobra.Command {
	var out string
	var seed uint64
	cmd := &cobra.Command{
		Use:     "model FILE.json",
		Short:   "Make a model's file from its layers and weights, for a policy of your own",
		Example: `  echo '{"model": "mine/1", "inputs": 2, "layers": [{"kind": "dense", "outputs": 1}]}' > mine.json` + "\n  panotile plugin model mine.json --out mine.ptnn",
		Args:    oneArgument("the model's description"),
		RunE: func(cmd *cobra.Command, args []string) error {
			f, err := os.Open(args[0])
			if err != nil {
				return err
			}
			defer io.Closer(f).Close()
			net, card, err := models.Describe(f, seed)
			if err != nil {
				return fmt.Errorf("%q: %w", args[0], err)
			}
			if err := writeAfter(out, "--out", func() ([]byte, error) { return net.Marshal(card) }); err != nil {
				return err
			}
			result := struct {
				nn.Card
				Path    string `json:"path"`
				Inputs  int    `json:"inputs"`
				Outputs int    `json:"outputs"`
				Weights int    `json:"weights"`
			}{card, out, net.Inputs(), net.Outputs(), len(net.Weights)}
			return printResult(cmd, result, func(w io.Writer) {
				fmt.Fprintf(w, "Wrote %d weights to %q. Load it with sdk.Shape{Kind: %q, Inputs: %d, Outputs: %d}.\n", result.Weights, out, card.Model, result.Inputs, result.Outputs)
			})
		},
	}
	cmd.Flags().StringVar(&out, "out", "model"+models.Extension, "the `FILE` to write")
	cmd.Flags().Uint64Var(&seed, "seed", 1, "for the weights, if the description has none")
	return cmd
}
