package sdk

import (
	"slices"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

// Shape is what a policy expects of a model. A model of another shape does not load.
type Shape struct {
	// Kind names the meaning of the inputs and outputs, as the model's file does, such as "dqn/1".
	Kind string
	// Inputs is the number of values that the model takes for one sample.
	Inputs int
	// Outputs is the number of values that the model gives for one sample.
	Outputs int
}

// Model is a trained model that the edge holds and evaluates for a policy. A batch is
// one sample's values after another's. A call that cannot be met, such as for a missing
// or damaged model, fails the plugin with the reason, so load models in Start.
type Model struct {
	Shape
	host    abi.Models
	number  uint32    // by which the host knows the model
	outputs []float32 // reused for the result of Infer
}

// LoadModel returns a copy of a bundled model or, for a name that ends in .ptnn,
// of that file in the edge's models folder.
func (b *Base) LoadModel(name string, shape Shape) *Model { return b.loadModel(name, nil, shape) }

// ParseModel returns the model in a file that the plugin carries, as with go:embed.
func (b *Base) ParseModel(file []byte, shape Shape) *Model { return b.loadModel("", file, shape) }

// loadModel has the host load the model in file or, if that is empty, the one of that name.
func (b *Base) loadModel(name string, file []byte, shape Shape) *Model {
	host := b.host.(abi.Models)
	number := host.LoadModel(name, file, shape.Kind, uint32(shape.Inputs), uint32(shape.Outputs))
	return &Model{Shape: shape, host: host, number: number}
}

// Infer returns the outputs for a batch of inputs. They are valid until the next call.
func (m *Model) Infer(inputs []float32) []float32 {
	samples := len(inputs) / m.Inputs
	outputCount := samples * m.Outputs
	m.outputs = slices.Grow(m.outputs[:0], outputCount)[:outputCount]

	m.host.Infer(m.number, inputs, m.outputs)
	return m.outputs
}

// Train takes one step of the Adam optimizer towards the targets, at a learning rate
// from 0 to 1, and returns the mean squared error before the step. To train on any
// other loss, make each target the output minus that loss's gradient at the output.
func (m *Model) Train(inputs, targets []float32, rate float64) (loss float64) {
	return m.host.Train(m.number, inputs, targets, rate)
}

// CopyFrom takes the weights of a model with the same layers, as a target network does.
func (m *Model) CopyFrom(other *Model) { m.host.CopyModel(m.number, other.number) }
