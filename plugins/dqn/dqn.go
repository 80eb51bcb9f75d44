// Package dqn is the policy of Maniotis and Thomos (2021). It keeps videos at base
// quality, each with a virtual viewport of its most useful tiles for every segment.
// A deep Q-network chooses them, and goes on learning while it runs. Package agent
// poses the decisions, each as a list of options, and works out their rewards.
package dqn

import (
	"errors"

	"github.com/panotile/panotile/plugins/agent"
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/shelf"
)

// These three are the paper's.
const (
	defaultEpsilon      = 0.05
	defaultLearningRate = 0.001
	replayCapacity      = 2000 // steps
)

const (
	// defaultTrainEvery is the number of requests between batches. Fewer would learn faster, at more cost.
	defaultTrainEvery = 200
	// minReplaySteps must be in the replay memory before a batch is drawn, so that it is not mostly repeats.
	minReplaySteps = 4 * agent.Batch
	// targetSyncBatches is the number of batches after which the target network takes the online one's weights.
	targetSyncBatches = 20
)

// Shape gives an option's Q-value.
var Shape = sdk.Shape{Kind: "dqn/1", Inputs: agent.Inputs, Outputs: 1}

// policy implements sdk.Cache and agent.Learner.
type policy struct {
	agent.Agent
	modelFile []byte     // nil to use the setting model
	online    *sdk.Model // the network that decides and is trained
	target    *sdk.Model // an older copy, which gives the training targets

	epsilon      float64 // the share of decisions that are made at random
	learningRate float64 // 0 stops learning
	trainEvery   int     // requests

	replayMemory []*agent.Step // a ring of the latest steps

	// Counts since the start.
	steps    int
	requests int
	batches  int
}

// New returns the policy.
func New() sdk.Policy { return With(nil) }

// With returns the policy with a model's file in place of the setting, for training.
func With(file []byte) sdk.Policy { return &policy{modelFile: file} }

// Start reads the settings explore, rate, every, tiles, seed and model.
func (p *policy) Start(settings *sdk.Settings) error {
	p.epsilon = settings.Float("explore", defaultEpsilon)
	p.learningRate = settings.Float("rate", defaultLearningRate)
	p.trainEvery = settings.Int("every", defaultTrainEvery)
	viewportTiles := settings.Int("tiles", 0) // 0 is a third of the grid
	seed := settings.Int("seed", 1)

	const useIdleTime = false
	learning := p.learningRate > 0
	p.Begin(p, shelf.Rules{Viewport: viewportTiles}, seed, learning, useIdleTime)
	p.online = p.Load(settings, "dqn", p.modelFile, Shape)
	p.target = p.Load(settings, "dqn", p.modelFile, Shape)

	badEpsilon := p.epsilon < 0 || p.epsilon > 1
	badRate := p.learningRate < 0 || p.learningRate > 1
	if badEpsilon || badRate || p.trainEvery < 1 || viewportTiles < shelf.AnyTiles {
		return errors.New("settings explore and rate take 0 to 1, every takes 1 or more, and tiles -1 or more")
	}
	return nil
}

// Choose is ε-greedy: it takes the option of highest Q-value, or now and then a random one.
func (p *policy) Choose(options []float32) int {
	explore := p.Random.Float64() < p.epsilon
	if explore {
		return p.Random.IntN(len(options) / agent.Inputs)
	}
	qValues := p.online.Infer(options)
	return agent.Best(qValues, 1)
}

// Learn adds a step to the replay memory, in place of the oldest once that is full.
func (p *policy) Learn(step *agent.Step) {
	if len(p.replayMemory) < replayCapacity {
		p.replayMemory = append(p.replayMemory, step)
	} else {
		p.replayMemory[p.steps%replayCapacity] = step
	}
	p.steps++
}

// Request counts a request, and trains on a batch when one is due.
func (p *policy) Request(r *sdk.Request) {
	p.Agent.Request(r)
	p.requests++
	if p.requests%p.trainEvery == 0 && len(p.replayMemory) >= minReplaySteps {
		p.train()
	}
}

// train takes one step of Q-learning on a batch from the replay memory.
func (p *policy) train() {
	var batch [agent.Batch]*agent.Step
	var chosenInputs []float32
	for i := range batch {
		step := p.replayMemory[p.Random.IntN(len(p.replayMemory))]
		batch[i] = step
		start := step.Chosen * agent.Inputs
		chosenInputs = append(chosenInputs, step.Options[start:start+agent.Inputs]...)
	}

	targets := p.targetValues(batch[:])
	loss := p.online.Train(chosenInputs, targets, p.learningRate)
	p.Gauge("loss", loss)

	p.batches++
	if p.batches%targetSyncBatches == 0 {
		p.target.CopyFrom(p.online)
	}
}

// targetValues returns each step's reward plus the discounted best Q-value of its
// next decision. That is the paper's equation 11, with the discount that it leaves out.
func (p *policy) targetValues(batch []*agent.Step) []float32 {
	var nextInputs []float32
	for _, step := range batch {
		nextInputs = append(nextInputs, step.Next...)
	}
	qValues := p.target.Infer(nextInputs)

	var targets []float32
	for _, step := range batch {
		options := len(step.Next) / agent.Inputs
		best := agent.Best(qValues[:options], 1)
		targets = append(targets, step.Reward+agent.Discount*qValues[best])
		qValues = qValues[options:]
	}
	return targets
}

// Tick publishes the number of videos in the cache, and of batches trained on.
func (p *policy) Tick() {
	p.Gauge("videos", float64(len(p.Held)))
	p.Gauge("batches", float64(p.batches))
}
