package nn

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math"

	"github.com/cespare/xxhash/v2"
)

// Limits of a network and of its file.
const (
	MaxLayers    = 64
	MaxWidth     = 1 << 14
	MaxWeights   = 1 << 22
	MaxFileBytes = 4*MaxWeights + 1<<16
)

// A weights file is little-endian: the magic, the version (u32), the header's
// length (u32), the header in JSON, the weights (f32), and the XXH64 of all that (u64).
const (
	magic       = "PTNN"
	fileVersion = 1
	fixedBytes  = 12
	hashBytes   = 8
)

// Card says what a network is for and where it came from.
type Card struct {
	// Model names the network's inputs and outputs, with a revision, as in "masked/1".
	Model   string `json:"model"`
	Command string `json:"command,omitempty"` // that trained it
	Credit  string `json:"credit,omitempty"`  // for the data
}

type header struct {
	Card
	Inputs int     `json:"inputs"`
	Layers []Layer `json:"layers"`
}

// Marshal returns the network's file. It refuses weights that training has ruined.
func (n *Network) Marshal(card Card) ([]byte, error) {
	head, err := json.Marshal(header{card, n.Inputs(), n.layers})
	if err = errors.Join(err, n.checkFinite()); err != nil {
		return nil, err
	}
	le := binary.LittleEndian
	b := append(le.AppendUint32(le.AppendUint32([]byte(magic), fileVersion), uint32(len(head))), head...)
	for _, w := range n.Weights {
		b = le.AppendUint32(b, math.Float32bits(w))
	}
	return le.AppendUint64(b, xxhash.Sum64(b)), nil
}

// Parse reads a weights file, which must be for this model and have its numbers of inputs and outputs.
func Parse(data []byte, model string, inputs, outputs int) (*Network, Card, error) {
	n, card, err := parse(data)
	if err == nil && (card.Model != model || n.Inputs() != inputs || n.Outputs() != outputs) {
		err = fmt.Errorf("it holds the model %.40q, with %d inputs and %d outputs; train it again with this release", card.Model, n.Inputs(), n.Outputs())
	}
	if err != nil {
		return nil, Card{}, fmt.Errorf("the weights file for %s: %w", model, err)
	}
	return n, card, nil
}

func parse(data []byte) (*Network, Card, error) {
	le, end := binary.LittleEndian, len(data)-hashBytes
	switch {
	case len(data) > MaxFileBytes:
		return nil, Card{}, fmt.Errorf("it is larger than the limit of %d bytes", MaxFileBytes)
	case end < fixedBytes || string(data[:4]) != magic:
		return nil, Card{}, errors.New("it was not written by panotile train")
	case le.Uint32(data[4:]) != fileVersion:
		return nil, Card{}, fmt.Errorf("its format version is %d, and this release reads %d: upgrade Panotile", le.Uint32(data[4:]), fileVersion)
	case le.Uint64(data[end:]) != xxhash.Sum64(data[:end]) || int64(le.Uint32(data[8:])) > int64(end-fixedBytes):
		return nil, Card{}, errors.New("it is damaged or cut short; copy it again")
	}
	var h header
	start := fixedBytes + int(le.Uint32(data[8:]))
	if err := json.Unmarshal(data[fixedBytes:start], &h); err != nil {
		return nil, Card{}, fmt.Errorf("its header is not valid: %w", err)
	}
	n, err := New(h.Inputs, h.Layers...)
	if err != nil {
		return nil, Card{}, err
	}
	if end-start != 4*len(n.Weights) {
		return nil, Card{}, fmt.Errorf("it has %d bytes for %d weights", end-start, len(n.Weights))
	}
	for i := range n.Weights {
		n.Weights[i] = math.Float32frombits(le.Uint32(data[start+4*i:]))
	}
	return n, h.Card, n.checkFinite()
}

func (n *Network) checkFinite() error {
	for i, w := range n.Weights {
		if math.IsNaN(float64(w)) || math.IsInf(float64(w), 0) {
			return fmt.Errorf("weight %d is %v; train again at a lower rate", i, w)
		}
	}
	return nil
}
