// Package models is the model service: it finds, evaluates and trains models for
// one plugin, within limits. A network is too slow inside the sandbox, so the edge
// does its arithmetic. docs/guides/models.md describes the service.
package models

import (
	"fmt"
	"math"
	"slices"

	"github.com/panotile/panotile/edge/internal/support/nn"
)

// The limits of one plugin.
const (
	// MaxModels is how many models it may load.
	MaxModels = 8
	// MaxWeights is for all its models together.
	MaxWeights = nn.MaxWeights
	// MaxValues bounds a batch: its samples times the values in all the model's layers.
	MaxValues = 1 << 22
	// MaxWork is the multiplications for one event: about half a second. A count,
	// unlike a clock, ends a plugin at the same point in every run.
	MaxWork = 1 << 30
)

// What calls are charged against MaxWork.
const (
	workPerCall          = 2048
	workPerFileByte      = 16 // for loading a model
	workPerWeightTrained = 16 // for the optimiser's step

	// A batch is charged as if it had batchOverheadSamples more, for its fixed cost.
	batchOverheadSamples = 8
	// A batch is charged as so many forward passes.
	inferencePasses = 1
	trainingPasses  = 4
)

// Failure is what a Service panics with when a call cannot be met, so that a
// native policy ends as a sandboxed one does.
type Failure struct{ Err error }

func (f Failure) Error() string { return f.Err.Error() }

// fail panics with a Failure. In its messages, "it" is the plugin.
func fail(format string, args ...any) { panic(Failure{Err: fmt.Errorf(format, args...)}) }

// Service implements abi.Models for one plugin, on that plugin's goroutine. The
// zero value is ready to use.
type Service struct {
	Folder string // holds the files that the plugin may name, or is "" for none

	models       []*model // a model's number is its index plus 1
	totalWeights int      // of all the models
	eventWork    int      // what has been charged since BeginEvent

	// These buffers are reused by each call: the inputs, and the loss's gradient at the outputs.
	in, outGrad nn.Batch
}

// model is a loaded network, with the memory to evaluate and train it.
type model struct {
	*nn.Network
	pass       *nn.Pass
	adam       nn.Adam
	weightGrad []float32 // nil until the model is first trained
}

// BeginEvent renews the allowance of work. Call it before each event.
func (s *Service) BeginEvent() { s.eventWork = 0 }

// charge counts one call and its work, and fails if that exceeds the event's allowance.
func (s *Service) charge(work int) {
	s.eventWork += workPerCall + work
	if s.eventWork > MaxWork {
		fail("its models need over %d multiplications for one event: "+
			"use smaller ones or smaller batches, and spread the work over ticks", MaxWork)
	}
}

// LoadModel parses a model's file or, if that is empty, the one that name finds. The
// model must be of this kind and have these numbers of inputs and outputs. It
// returns the model's number, counted from 1.
func (s *Service) LoadModel(name string, file []byte, kind string, inputs, outputs uint32) uint32 {
	if len(s.models) == MaxModels {
		fail("it loads more than %d models: load each once, when it starts", MaxModels)
	}

	subject := "its own model"
	if len(file) == 0 {
		subject = fmt.Sprintf("its model %.110q", name)
		found, err := Find(s.Folder, name)
		if err != nil {
			fail("%s cannot be loaded: %w", subject, err)
		}
		file = found
	}

	net, _, err := nn.Parse(file, kind, int(inputs), int(outputs))
	if err != nil {
		fail("%s cannot be loaded: %w", subject, err)
	}
	if s.totalWeights+len(net.Weights) > MaxWeights {
		fail("%s cannot be loaded: a plugin's models may have %d weights in all: use smaller ones", subject, MaxWeights)
	}
	s.charge(workPerFileByte * len(file))

	s.models = append(s.models, &model{Network: net, pass: net.NewPass()})
	s.totalWeights += len(net.Weights)
	return uint32(len(s.models))
}

// model returns a loaded model, and fails if there is none of that number.
func (s *Service) model(number uint32) *model {
	if number < 1 || uint64(number) > uint64(len(s.models)) {
		fail("it used model %d, and has loaded %d: pass the number that loading returned", number, len(s.models))
	}
	return s.models[number-1]
}

// Network returns a loaded model as training has left it.
func (s *Service) Network(number uint32) *nn.Network { return s.model(number).Network }

// Infer evaluates a batch into outputs. Both hold one sample's values after another's.
func (s *Service) Infer(number uint32, inputs, outputs []float32) {
	out := s.forward(s.model(number), inputs, len(outputs), inferencePasses)
	if out == nil {
		return
	}
	for sample := range out.Samples {
		out.Sample(sample, outputs[sample*out.Rows:][:out.Rows])
	}
}

// Train takes one step of Adam towards the targets, and returns the mean squared error before it.
func (s *Service) Train(number uint32, inputs, targets []float32, rate float64) (loss float64) {
	m := s.model(number)
	if math.IsNaN(rate) || rate < 0 || rate > 1 {
		fail("it trained at a rate of %v: use 0 to 1, such as 0.001", rate)
	}
	s.charge(workPerWeightTrained * len(m.Weights))
	out := s.forward(m, inputs, len(targets), trainingPasses)
	if out == nil {
		return 0
	}

	// The targets are put in the outputs' layout, and each is then replaced by its gradient.
	s.outGrad.SetSamples(out.Rows, targets)
	for i, target := range s.outGrad.Data {
		residual := out.Data[i] - target
		s.outGrad.Data[i] = residual / float32(out.Samples)
		loss += float64(residual) * float64(residual) / float64(len(targets))
	}

	if m.weightGrad == nil {
		m.weightGrad = make([]float32, len(m.Weights))
	}
	m.pass.Backward(&s.outGrad, m.weightGrad)
	m.adam.Rate = rate
	m.adam.Step(m.Weights, m.weightGrad)
	if !allFinite(m.Weights) {
		fail("training has made its model's weights infinite or not numbers: check the targets, and lower the rate")
	}
	return loss
}

// CopyModel gives one model the weights of another that has the same layers.
func (s *Service) CopyModel(to, from uint32) {
	destination := s.model(to)
	source := s.model(from)
	if !destination.Matches(source.Network) {
		fail("it copied model %d to model %d, which has other layers: load both from one file", from, to)
	}
	s.charge(len(destination.Weights))
	copy(destination.Weights, source.Weights)
}

// forward checks a batch, charges it as so many passes, and evaluates it. outputs is
// how many values the plugin expects back. The result is nil for an empty batch.
func (s *Service) forward(m *model, inputs []float32, outputs, passes int) *nn.Batch {
	samples := len(inputs) / m.Inputs()
	if len(inputs)%m.Inputs() != 0 || outputs != samples*m.Outputs() {
		fail("it gave %d inputs and %d outputs to a model that has %d and %d for each sample",
			len(inputs), outputs, m.Inputs(), m.Outputs())
	}
	if maxSamples := MaxValues / m.ValuesPerSample(); samples > maxSamples {
		fail("its batch of %d samples is too large: this model takes up to %d at a time", samples, maxSamples)
	}

	s.charge(passes * (samples + batchOverheadSamples) * m.Work())
	if samples == 0 {
		return nil
	}
	if !allFinite(inputs) {
		fail("it gave a model an input that is infinite or not a number: look for a division by zero")
	}

	s.in.SetSamples(m.Inputs(), inputs)
	return m.pass.Forward(&s.in)
}

func allFinite(values []float32) bool {
	return !slices.ContainsFunc(values, func(v float32) bool {
		finite := v >= -math.MaxFloat32 && v <= math.MaxFloat32 // NaN fails both comparisons
		return !finite
	})
}
