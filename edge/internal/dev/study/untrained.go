// This file makes models with random weights, which show how much of a learned policy's result is due to its training.
//
// One draw of random weights may happen to rank files by their request counts, or against them. A policy with
// untrained weights is therefore run with several draws, and reported as their mean.

package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"

	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
	"github.com/panotile/panotile/edge/internal/support/models"
	"github.com/panotile/panotile/edge/internal/support/nn"
	"github.com/panotile/panotile/plugins/a3c"
	"github.com/panotile/panotile/plugins/dqn"
	"github.com/panotile/panotile/plugins/lstm"
	"github.com/panotile/panotile/plugins/regression"
	"github.com/panotile/panotile/plugins/sdk"
)

const (
	// untrainedDraws is how many sets of random weights each model gets.
	untrainedDraws = 5
	// lastLayerGain shrinks the random weights of the last layer, so that a network's answers are near 0, as they are
	// when training starts.
	lastLayerGain = 0.1
	// untrainedPlaceholder ends a model's name in a policy, as in dqn:model=dqn-untrained.ptnn. No such file exists:
	// expandDraws replaces the placeholder with the suffix of each draw.
	untrainedPlaceholder = "-untrained.ptnn"
)

// untrainedSuffix follows a model's name in the name of the file that has one draw of its weights.
func untrainedSuffix(draw int) string {
	return fmt.Sprint("-untrained-", draw, models.Extension)
}

// writeUntrainedModels writes every draw of every bundled model to the work folder, as NAME-untrained-DRAW.ptnn.
func (s *study) writeUntrainedModels() error {
	shapes := map[string]sdk.Shape{
		"dqn":        dqn.Shape,
		"a3c":        a3c.Shape,
		"lstm":       lstm.Shape,
		"regression": regression.Shape,
	}
	for name, shape := range shapes {
		if err := s.writeUntrainedModel(name, shape); err != nil {
			return err
		}
	}
	return nil
}

// writeUntrainedModel writes the draws of one model, which have the layers of the bundled model with that name.
func (s *study) writeUntrainedModel(name string, shape sdk.Shape) error {
	bundled, err := models.Find("", name)
	if err != nil {
		return err
	}
	network, _, err := nn.Parse(bundled, shape.Kind, shape.Inputs, shape.Outputs)
	if err != nil {
		return err
	}

	for draw := range untrainedDraws {
		random := rand.New(rand.NewPCG(1+uint64(draw), 0))
		network.Randomise(random, lastLayerGain)
		data, err := network.Marshal(nn.Card{Model: shape.Kind})
		if err != nil {
			return err
		}

		path := filepath.Join(s.work, name+untrainedSuffix(draw))
		if err := os.WriteFile(path, data, 0o644); err != nil {
			return err
		}
	}
	return nil
}

// expandDraws returns the policies that the lab must run for one: a policy for each draw if it has untrained weights,
// and otherwise the policy itself.
func expandDraws(policy string) []string {
	if !strings.Contains(policy, untrainedPlaceholder) {
		return []string{policy}
	}

	var policies []string
	for draw := range untrainedDraws {
		policies = append(policies, strings.Replace(policy, untrainedPlaceholder, untrainedSuffix(draw), 1))
	}
	return policies
}

// poolDraws merges the lab's rows for expandDraws(policy) into one. If there are several, its confidence intervals are
// over the draws of weights, and not over the lab's seeds.
func poolDraws(policy string, draws []experiment.Row) experiment.Row {
	pooled := draws[0]
	pooled.Policy = strings.Replace(policy, untrainedPlaceholder, "-untrained", 1)
	if len(draws) == 1 {
		return pooled
	}

	pooled.Metrics = metrics{}
	for name := range draws[0].Metrics {
		var means []float64
		for _, draw := range draws {
			means = append(means, draw.Metrics[name].Mean)
		}
		pooled.Metrics[name] = experiment.EstimateOf(means)
	}
	return pooled
}
