package models

// This file makes a model from a user's description of it in JSON.

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"

	"github.com/panotile/panotile/edge/internal/support/nn"
	"github.com/panotile/panotile/edge/internal/support/textfile"
)

const (
	// maxDescriptionBytes has room for the most weights, each written in full.
	maxDescriptionBytes = 32 * nn.MaxWeights
	// maxCardBytes bounds the texts that go into the header of the model's file.
	maxCardBytes = 1000
	// lastLayerGain scales the last layer's drawn weights, so that a new model answers close to 0.
	lastLayerGain = 0.1

	// descriptionHint ends the errors about a description's form.
	descriptionHint = "it is a JSON object of up to 128 MiB with model, inputs, layers and any weights"
)

// description is the JSON form of a model. It is an alias, so that the decoder's
// errors do not put a Go type's name before a field's.
type description = struct {
	nn.Card
	Inputs  int        `json:"inputs"`
	Layers  []nn.Layer `json:"layers"`
	Weights []*float32 `json:"weights"` // pointers, so that null is not taken for 0
}

// ParseDescription returns the model that some JSON describes. If that has no weights, they are drawn from the seed.
func ParseDescription(r io.Reader, seed uint64) (*nn.Network, nn.Card, error) {
	desc, err := readDescription(r)
	if err != nil {
		return nil, nn.Card{}, err
	}
	net, err := nn.New(desc.Inputs, desc.Layers...)
	if err != nil {
		return nil, nn.Card{}, err
	}

	if desc.Weights == nil {
		net.Randomise(rand.New(rand.NewPCG(seed, 0)), lastLayerGain)
		return net, desc.Card, nil
	}
	if err := setWeights(net, desc.Weights); err != nil {
		return nil, nn.Card{}, err
	}
	return net, desc.Card, nil
}

// readDescription decodes a description, which may be compressed, and checks its card.
func readDescription(r io.Reader) (*description, error) {
	unpacked, err := textfile.Unpack(r)
	if err != nil {
		return nil, err
	}
	text, isText := textfile.Decode(unpacked)
	if !isText {
		return nil, errors.New("it is not text; " + descriptionHint)
	}

	var desc description
	decoder := json.NewDecoder(io.LimitReader(text, maxDescriptionBytes))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&desc); err != nil {
		return nil, fmt.Errorf("%w; %s", err, descriptionHint)
	}

	cardBytes := len(desc.Model) + len(desc.Command) + len(desc.Credit)
	if desc.Model == "" || cardBytes > maxCardBytes {
		return nil, errors.New(
			`it needs a model, such as "mine/1", which with any command and credit has up to 1,000 bytes`)
	}
	return &desc, nil
}

// setWeights gives a network a description's weights, of which it needs every one.
func setWeights(net *nn.Network, weights []*float32) error {
	if len(weights) != len(net.Weights) {
		return fmt.Errorf("it lists %d weights, and its layers have %d", len(weights), len(net.Weights))
	}
	for i, weight := range weights {
		if weight == nil {
			return fmt.Errorf("weight %d is null; give a number", i)
		}
		net.Weights[i] = *weight
	}
	return nil
}
