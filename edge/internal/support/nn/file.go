package nn

// This file reads and writes a network's weights file, which is little-endian:
//
//	"PTNN"
//	the format's version (u32)
//	the header's length (u32)
//	the header, in JSON
//	the weights (f32 each)
//	the XXH64 of all of the above (u64)

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math"

	"github.com/cespare/xxhash/v2"
)

const (
	magic       = "PTNN"
	fileVersion = 1

	versionOffset      = 4
	headerLengthOffset = 8
	headerOffset       = 12

	weightBytes = 4
	hashBytes   = 8
)

// MaxFileBytes is the largest weights file. It has room for the most weights, and 64 KiB for the rest.
const MaxFileBytes = weightBytes*MaxWeights + 1<<16

// Card says what a network is for and where it came from.
type Card struct {
	// Model names the meaning of the network's inputs and outputs, with a revision, as in "masked/1".
	Model   string `json:"model"`
	Command string `json:"command,omitempty"` // the command that trained it
	Credit  string `json:"credit,omitempty"`  // whose data it was trained on
}

// header is the JSON part of a weights file.
type header struct {
	Card
	Inputs int     `json:"inputs"`
	Layers []Layer `json:"layers"`
}

// Marshal returns the network's file. It refuses weights that training has made infinite or not numbers.
func (n *Network) Marshal(card Card) ([]byte, error) {
	if err := n.checkFinite(); err != nil {
		return nil, err
	}
	headerJSON, err := json.Marshal(header{Card: card, Inputs: n.Inputs(), Layers: n.layers})
	if err != nil {
		return nil, err
	}

	file := []byte(magic)
	file = binary.LittleEndian.AppendUint32(file, fileVersion)
	file = binary.LittleEndian.AppendUint32(file, uint32(len(headerJSON)))
	file = append(file, headerJSON...)
	for _, weight := range n.Weights {
		file = binary.LittleEndian.AppendUint32(file, math.Float32bits(weight))
	}
	return binary.LittleEndian.AppendUint64(file, xxhash.Sum64(file)), nil
}

// Parse reads a weights file, which must be for this model and have its numbers of inputs and outputs.
func Parse(data []byte, model string, inputs, outputs int) (*Network, Card, error) {
	net, card, err := decode(data)
	if err != nil {
		return nil, Card{}, fmt.Errorf("the weights file for %s: %w", model, err)
	}
	if card.Model != model || net.Inputs() != inputs || net.Outputs() != outputs {
		return nil, Card{}, fmt.Errorf("the weights file for %s: "+
			"it holds the model %.40q, with %d inputs and %d outputs; train it again with this release",
			model, card.Model, net.Inputs(), net.Outputs())
	}
	return net, card, nil
}

// decode reads a weights file of any model.
func decode(data []byte) (*Network, Card, error) {
	headerJSON, weights, err := splitFile(data)
	if err != nil {
		return nil, Card{}, err
	}
	var head header
	if err := json.Unmarshal(headerJSON, &head); err != nil {
		return nil, Card{}, fmt.Errorf("its header is not valid: %w", err)
	}
	net, err := New(head.Inputs, head.Layers...)
	if err != nil {
		return nil, Card{}, err
	}

	if len(weights) != weightBytes*len(net.Weights) {
		return nil, Card{}, fmt.Errorf("it has %d bytes for %d weights", len(weights), len(net.Weights))
	}
	for i := range net.Weights {
		bits := binary.LittleEndian.Uint32(weights[weightBytes*i:])
		net.Weights[i] = math.Float32frombits(bits)
	}
	if err := net.checkFinite(); err != nil {
		return nil, Card{}, err
	}
	return net, head.Card, nil
}

// splitFile checks a file's size, magic, version and hash, and returns the bytes of its header and its weights.
func splitFile(data []byte) (headerJSON, weights []byte, err error) {
	if len(data) > MaxFileBytes {
		return nil, nil, fmt.Errorf("it is larger than the limit of %d bytes", MaxFileBytes)
	}
	hashOffset := len(data) - hashBytes
	if hashOffset < headerOffset || string(data[:len(magic)]) != magic {
		return nil, nil, errors.New("it was not written by panotile train")
	}
	if version := binary.LittleEndian.Uint32(data[versionOffset:]); version != fileVersion {
		return nil, nil, fmt.Errorf("its format version is %d, and this release reads %d: upgrade Panotile",
			version, fileVersion)
	}

	body := data[headerOffset:hashOffset]
	headerLength := binary.LittleEndian.Uint32(data[headerLengthOffset:])
	hash := binary.LittleEndian.Uint64(data[hashOffset:])
	if hash != xxhash.Sum64(data[:hashOffset]) || int64(headerLength) > int64(len(body)) {
		return nil, nil, errors.New("it is damaged or cut short; copy it again")
	}
	return body[:headerLength], body[headerLength:], nil
}

// checkFinite returns an error if any weight is infinite or not a number.
func (n *Network) checkFinite() error {
	for i, weight := range n.Weights {
		if math.IsNaN(float64(weight)) || math.IsInf(float64(weight), 0) {
			return fmt.Errorf("weight %d is %v; train again at a lower rate", i, weight)
		}
	}
	return nil
}
