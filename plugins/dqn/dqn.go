// Package dqn is the policy of Maniotis and Thomos (2021). It keeps videos at base
// quality, each with a virtual viewport of its most useful tiles for every segment.
// A deep Q-network chooses them, and goes on learning while it runs.
package dqn

import (
	"errors"

	"github.com/panotile/panotile/plugins/agent"
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/shelf"
)

const (
	memorySteps = 2000
	// syncEvery so many batches, the target network takes the other's weights.
	syncEvery = 20
)

// Shape gives an option's Q-value.
var Shape = sdk.Shape{Kind: "dqn/1", Inputs: agent.Inputs, Outputs: 1}

type policy struct {
	agent.Agent
	file           []byte
	online, target *sdk.Model
	explore, rate  float64
	every          int

	memory                    []*agent.Step
	learnt, requests, batches int
}

// New returns the policy.
func New() sdk.Policy { return With(nil) }

// With returns the policy with a model's file in place of the setting, for training.
func With(file []byte) sdk.Policy { return &policy{file: file} }

func (p *policy) Start(s *sdk.Settings) error {
	p.explore, p.rate, p.every = s.Float("explore", 0.05), s.Float("rate", 0.001), s.Int("every", 200)
	p.Begin(p, shelf.Rules{Viewport: s.Int("tiles", 0)}, s.Int("seed", 1), p.rate > 0, false)
	p.online, p.target = p.Load(s, "dqn", p.file, Shape), p.Load(s, "dqn", p.file, Shape)
	if p.explore < 0 || p.explore > 1 || p.rate < 0 || p.rate > 1 || p.every < 1 || p.Viewport < shelf.AnyTiles {
		return errors.New("settings explore and rate take 0 to 1, every takes 1 or more, and tiles -1 or more")
	}
	return nil
}

func (p *policy) Choose(options []float32) int {
	if p.Random.Float64() < p.explore {
		return p.Random.IntN(len(options) / agent.Inputs)
	}
	return agent.Best(p.online.Infer(options), 1)
}

func (p *policy) Learn(s *agent.Step) {
	if len(p.memory) < memorySteps {
		p.memory = append(p.memory, s)
	}
	p.memory[p.learnt%memorySteps] = s
	p.learnt++
}

func (p *policy) Request(r *sdk.Request) {
	p.Agent.Request(r)
	if p.requests++; p.requests%p.every == 0 && len(p.memory) >= 4*agent.Batch {
		p.train()
	}
}

// train is equation 11, with the discount that it leaves out.
func (p *policy) train() {
	var batch [agent.Batch]*agent.Step
	var inputs, next, targets []float32
	for i := range batch {
		s := p.memory[p.Random.IntN(len(p.memory))]
		batch[i], inputs, next = s, append(inputs, s.Options[s.Chosen*agent.Inputs:][:agent.Inputs]...), append(next, s.Next...)
	}
	values := p.target.Infer(next)
	for _, s := range batch {
		n := len(s.Next) / agent.Inputs
		targets, values = append(targets, s.Reward+agent.Discount*values[agent.Best(values[:n], 1)]), values[n:]
	}
	p.Gauge("loss", p.online.Train(inputs, targets, p.rate))
	if p.batches++; p.batches%syncEvery == 0 {
		p.target.CopyFrom(p.online)
	}
}

func (p *policy) Tick() {
	p.Gauge("videos", float64(len(p.Held)))
	p.Gauge("batches", float64(p.batches))
}
