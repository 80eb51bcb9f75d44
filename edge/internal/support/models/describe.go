package models

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"

	"github.com/panotile/panotile/edge/internal/support/nn"
	"github.com/panotile/panotile/edge/internal/support/textfile"
)

// maxDescriptionBytes has room for the most weights, each written in full.
const maxDescriptionBytes = 32 * nn.MaxWeights

// Describe returns the model that some JSON describes. If that has no weights, they are drawn.
func Describe(r io.Reader, seed uint64) (*nn.Network, nn.Card, error) {
	const want = "it is a JSON object of up to 128 MiB with model, inputs, layers and any weights"
	var d struct {
		nn.Card
		Inputs  int        `json:"inputs"`
		Layers  []nn.Layer `json:"layers"`
		Weights []*float32 `json:"weights"`
	}
	in, err := textfile.Unpack(r)
	if err != nil {
		return nil, d.Card, err
	}
	text, ok := textfile.Decode(in)
	if !ok {
		return nil, d.Card, errors.New("it is not text; " + want)
	}
	decoder := json.NewDecoder(io.LimitReader(text, maxDescriptionBytes))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&d); err != nil {
		return nil, d.Card, fmt.Errorf("%w; %s", err, want)
	} else if d.Model == "" || len(d.Model)+len(d.Command)+len(d.Credit) > 1000 {
		return nil, d.Card, errors.New(`it needs a model, such as "mine/1", which with any command and credit has up to 1,000 bytes`)
	}
	net, err := nn.New(d.Inputs, d.Layers...)
	if err != nil {
		return nil, d.Card, err
	}
	if net.Randomise(rand.New(rand.NewPCG(seed, 0)), 0.1); d.Weights != nil && len(d.Weights) != len(net.Weights) {
		return nil, d.Card, fmt.Errorf("it lists %d weights, and its layers have %d", len(d.Weights), len(net.Weights))
	}
	for i, w := range d.Weights {
		if w == nil {
			return nil, d.Card, fmt.Errorf("weight %d is null; give a number", i)
		}
		net.Weights[i] = *w
	}
	return net, d.Card, nil
}
