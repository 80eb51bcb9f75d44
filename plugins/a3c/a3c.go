// Package a3c is the reinforcement-learning baseline of Kumar et al. (2022): an
// advantage actor-critic chooses which segment to go without, from how often and
// how lately each was asked for. Package agent poses the decisions, each as a list
// of options, and works out their rewards.
//
// The setting rate is the learning rate. At 0, the default, the weights stay as they are.
package a3c

import (
	"errors"
	"math"

	"github.com/panotile/panotile/plugins/agent"
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/shelf"
)

const (
	// entropyWeight is that of the entropy bonus, which keeps the actor from settling too soon.
	entropyWeight = 0.01
	// minRelativeLogit keeps every option's probability above 0, so that it has a logarithm.
	minRelativeLogit = -30
)

// The network's outputs for each option.
const (
	logitOutput = iota
	valueOutput
	outputsPerOption
)

// Shape gives the actor's logit for an option, and a value. The critic's value of
// a decision is the mean of those over its options.
var Shape = sdk.Shape{Kind: "a3c/1", Inputs: agent.Inputs, Outputs: outputsPerOption}

// policy implements sdk.Cache and agent.Learner.
type policy struct {
	agent.Agent
	modelFile    []byte // nil to use the setting model
	model        *sdk.Model
	learningRate float64
	batch        []*agent.Step // the steps since the last training
}

// New returns the policy.
func New() sdk.Policy { return With(nil) }

// With returns the policy with a model's file in place of the setting, for training.
func With(file []byte) sdk.Policy { return &policy{modelFile: file} }

// Start reads the settings rate, seed and model.
func (p *policy) Start(settings *sdk.Settings) error {
	p.learningRate = settings.Float("rate", 0)
	seed := settings.Int("seed", 1)

	const useIdleTime = true
	learning := p.learningRate > 0
	p.Begin(p, shelf.Rules{BySegment: true, Viewport: shelf.AnyTiles}, seed, learning, useIdleTime)
	p.model = p.Load(settings, "a3c", p.modelFile, Shape)

	if p.learningRate < 0 || p.learningRate > 1 {
		return errors.New("setting rate takes 0 to 1")
	}
	return nil
}

// Choose draws an option by the actor's probabilities while learning, and otherwise takes the most probable.
func (p *policy) Choose(options []float32) int {
	outputs := p.model.Infer(options)
	if p.learningRate == 0 {
		return agent.Best(outputs, outputsPerOption)
	}

	remaining := p.Random.Float64()
	for option, probability := range softmax(outputs) {
		remaining -= probability
		if remaining < 0 {
			return option
		}
	}
	return 0 // rounding left the probabilities short of 1
}

// Learn collects steps, and trains the network on each full batch.
func (p *policy) Learn(step *agent.Step) {
	p.batch = append(p.batch, step)
	if len(p.batch) < agent.Batch {
		return
	}

	var inputs, targets []float32
	for _, step := range p.batch {
		inputs = append(inputs, step.Options...)
		targets = p.appendTargets(targets, step)
	}
	p.model.Train(inputs, targets, p.learningRate)
	p.batch = p.batch[:0]
}

// appendTargets appends the training targets of a step's options. The model trains
// on squared error, so each target is the present output moved by the gradient that is wanted.
func (p *policy) appendTargets(targets []float32, step *agent.Step) []float32 {
	// Infer reuses its result, so the next decision's value is taken first.
	nextValue := criticValue(p.model.Infer(step.Next))
	outputs := p.model.Infer(step.Options)
	advantage := step.Reward + agent.Discount*nextValue - criticValue(outputs)

	probabilities := softmax(outputs)
	entropy := 0.0
	for _, probability := range probabilities {
		entropy -= probability * math.Log(probability)
	}

	for option, probability := range probabilities {
		// This is the gradient of the chosen option's log-probability, at this option's logit.
		logProbGradient := -probability
		if option == step.Chosen {
			logProbGradient++
		}
		entropyTerm := entropyWeight * probability * (math.Log(probability) + entropy)
		logitGradient := float64(advantage)*logProbGradient - entropyTerm
		valueGradient := advantage / float32(len(probabilities))

		own := outputs[option*outputsPerOption:]
		targets = append(targets, own[logitOutput]+float32(logitGradient), own[valueOutput]+valueGradient)
	}
	return targets
}

// Tick publishes the number of segments in the cache.
func (p *policy) Tick() { p.Gauge("segments", float64(len(p.Held))) }

// softmax returns the actor's probability for each option of a decision.
func softmax(outputs []float32) []float64 {
	logit := func(option int) float32 { return outputs[option*outputsPerOption+logitOutput] }
	highest := logit(agent.Best(outputs, outputsPerOption))

	probabilities := make([]float64, len(outputs)/outputsPerOption)
	sum := 0.0
	for option := range probabilities {
		relative := max(logit(option)-highest, minRelativeLogit)
		probabilities[option] = math.Exp(float64(relative))
		sum += probabilities[option]
	}
	for option := range probabilities {
		probabilities[option] /= sum
	}
	return probabilities
}

// criticValue returns the mean of the values of a decision's options.
func criticValue(outputs []float32) float32 {
	var mean float32
	for i := valueOutput; i < len(outputs); i += outputsPerOption {
		mean += outputsPerOption * outputs[i] / float32(len(outputs))
	}
	return mean
}
