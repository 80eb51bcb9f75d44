package sdk

import (
	"slices"

	"github.com/panotile/panotile/plugins/sdk/abi"
)

// Shape is what a policy expects of a model.
type Shape struct {
	// Kind names the meaning of the inputs and outputs, as the model's file does, such as "dqn/1".
	Kind            string
	Inputs, Outputs int
}

// Model is a model that the edge holds and evaluates for a policy. A batch is one
// sample's values after another's. A call that cannot be met, such as for a
// missing or damaged model, fails the plugin with the reason, so load in Start.
type Model struct {
	Shape
	host    abi.Models
	number  uint32
	outputs []float32
}

// LoadModel returns a copy of a bundled model or, for a name that ends in .ptnn,
// of that file in the edge's models folder.
func (b *Base) LoadModel(name string, s Shape) *Model { return b.load(name, nil, s) }

// ParseModel returns the model in a file that the plugin carries, as with go:embed.
func (b *Base) ParseModel(file []byte, s Shape) *Model { return b.load("", file, s) }

func (b *Base) load(name string, file []byte, s Shape) *Model {
	host := b.host.(abi.Models)
	return &Model{Shape: s, host: host, number: host.LoadModel(name, file, s.Kind, uint32(s.Inputs), uint32(s.Outputs))}
}

// Infer returns the outputs for a batch. They are valid until the next call.
func (m *Model) Infer(inputs []float32) []float32 {
	n := len(inputs) / m.Inputs * m.Outputs
	m.outputs = slices.Grow(m.outputs[:0], n)[:n]
	m.host.Infer(m.number, inputs, m.outputs)
	return m.outputs
}

// Train takes one step of Adam towards the targets, and returns the mean squared
// error before it. For any other loss, pass each output less the loss's slope there.
func (m *Model) Train(inputs, targets []float32, rate float64) (loss float64) {
	return m.host.Train(m.number, inputs, targets, rate)
}

// CopyFrom takes the weights of a model with the same layers, as a target network does.
func (m *Model) CopyFrom(other *Model) { m.host.CopyModel(m.number, other.number) }
