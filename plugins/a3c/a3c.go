// Package a3c is the reinforcement-learning baseline of Kumar et al. (2022): an
// advantage actor-critic chooses which segment to go without, from how often and
// how lately each was asked for.
package a3c

import (
	"errors"
	"math"

	"github.com/panotile/panotile/plugins/agent"
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/shelf"
)

// entropyWeight keeps the actor from settling too soon.
const entropyWeight = 0.01

// Shape gives an option's logit, and a value. The critic's is the mean of those over the options.
var Shape = sdk.Shape{Kind: "a3c/1", Inputs: agent.Inputs, Outputs: 2}

type policy struct {
	agent.Agent
	file  []byte
	model *sdk.Model
	rate  float64
	batch []*agent.Step
}

// New returns the policy.
func New() sdk.Policy { return With(nil) }

// With returns the policy with a model's file in place of the setting, for training.
func With(file []byte) sdk.Policy { return &policy{file: file} }

func (p *policy) Start(s *sdk.Settings) error {
	p.rate = s.Float("rate", 0)
	p.Begin(p, shelf.Rules{BySegment: true, Viewport: shelf.AnyTiles}, s.Int("seed", 1), p.rate > 0, true)
	if p.model = p.Load(s, "a3c", p.file, Shape); p.rate < 0 || p.rate > 1 {
		return errors.New("setting rate takes 0 to 1")
	}
	return nil
}

// Choose draws from the actor's chances while learning, and otherwise takes its best.
func (p *policy) Choose(options []float32) int {
	outputs := p.model.Infer(options)
	if p.rate == 0 {
		return agent.Best(outputs, 2)
	}
	left := p.Random.Float64()
	for i, chance := range chances(outputs) {
		if left -= chance; left < 0 {
			return i
		}
	}
	return 0
}

func chances(outputs []float32) []float64 {
	each, top, sum := make([]float64, len(outputs)/2), outputs[2*agent.Best(outputs, 2)], 0.0
	for i := range each {
		each[i] = math.Exp(float64(max(outputs[2*i]-top, -30)))
		sum += each[i]
	}
	for i := range each {
		each[i] /= sum
	}
	return each
}

func value(outputs []float32) (mean float32) {
	for i := 1; i < len(outputs); i += 2 {
		mean += 2 * outputs[i] / float32(len(outputs))
	}
	return mean
}

func (p *policy) Learn(s *agent.Step) {
	if p.batch = append(p.batch, s); len(p.batch) < agent.Batch {
		return
	}
	var inputs, targets []float32
	for _, s := range p.batch {
		earned := s.Reward + agent.Discount*value(p.model.Infer(s.Next))
		outputs := p.model.Infer(s.Options)
		advantage, each, entropy := earned-value(outputs), chances(outputs), 0.0
		for _, chance := range each {
			entropy -= chance * math.Log(chance)
		}
		for i, chance := range each {
			surprise := -chance
			if i == s.Chosen {
				surprise++
			}
			ascent := float64(advantage)*surprise - entropyWeight*chance*(math.Log(chance)+entropy)
			targets = append(targets, outputs[2*i]+float32(ascent), outputs[2*i+1]+advantage/float32(len(each)))
		}
		inputs = append(inputs, s.Options...)
	}
	p.model.Train(inputs, targets, p.rate)
	p.batch = p.batch[:0]
}

func (p *policy) Tick() { p.Gauge("segments", float64(len(p.Held))) }
