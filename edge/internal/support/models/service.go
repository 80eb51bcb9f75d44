package models

import (
	"fmt"
	"math"
	"slices"

	"github.com/panotile/panotile/edge/internal/support/nn"
)

// The limits of one plugin.
const (
	MaxModels = 8
	// MaxWeights is for all its models together.
	MaxWeights = nn.MaxWeights
	// MaxValues bounds a batch: its samples times the values in all the model's layers.
	MaxValues = 1 << 22
	// MaxWork is the multiplications for one event: about half a second. A count,
	// unlike a clock, ends a plugin at the same point in every run.
	MaxWork = 1 << 30

	callWork  = 2048 // what any call costs
	byteWork  = 16   // and each byte of a file or a weight
	idleLanes = 8    // a batch costs as if it had so many samples more
)

// Failure is what a Service panics with when a call cannot be met, so that a
// native policy ends as a sandboxed one does.
type Failure struct{ Err error }

func (f Failure) Error() string { return f.Err.Error() }

func fail(format string, args ...any) { panic(Failure{fmt.Errorf(format, args...)}) }

// Service implements abi.Models for one plugin, on that plugin's goroutine.
type Service struct {
	Folder string // of the files that may be named, or "" for none

	models        []*model
	weights, work int
	in, slope     nn.Batch
}

type model struct {
	*nn.Network
	pass     *nn.Pass
	adam     nn.Adam
	gradient []float32
}

// Begin renews the allowance of work, before each event.
func (s *Service) Begin() { s.work = 0 }

func (s *Service) spend(work int) {
	if s.work += callWork + work; s.work > MaxWork {
		fail("its models need over %d multiplications for one event: use smaller ones or smaller batches, and spread the work over ticks", MaxWork)
	}
}

// LoadModel implements abi.Models.
func (s *Service) LoadModel(name string, file []byte, kind string, inputs, outputs uint32) uint32 {
	if len(s.models) == MaxModels {
		fail("it loads more than %d models: load each once, when it starts", MaxModels)
	}
	var net *nn.Network
	var err error
	which := "its own model"
	if len(file) == 0 {
		which = fmt.Sprintf("its model %.110q", name)
		file, err = Find(s.Folder, name)
	}
	if err == nil {
		net, _, err = nn.Parse(file, kind, int(inputs), int(outputs))
	}
	if err == nil && s.weights+len(net.Weights) > MaxWeights {
		err = fmt.Errorf("a plugin's models may have %d weights in all: use smaller ones", MaxWeights)
	}
	if err != nil {
		fail("%s cannot be loaded: %w", which, err)
	}
	s.spend(byteWork * len(file))
	s.models, s.weights = append(s.models, &model{Network: net, pass: net.NewPass()}), s.weights+len(net.Weights)
	return uint32(len(s.models))
}

func (s *Service) model(number uint32) *model {
	if number < 1 || uint64(number) > uint64(len(s.models)) {
		fail("it used model %d, and has loaded %d: pass the number that loading returned", number, len(s.models))
	}
	return s.models[number-1]
}

// Network returns a loaded model as training has left it.
func (s *Service) Network(number uint32) *nn.Network { return s.model(number).Network }

// forward evaluates a batch, at the cost of so many passes. It returns nil for an empty one.
func (s *Service) forward(m *model, inputs []float32, outputs, passes int) *nn.Batch {
	samples := len(inputs) / m.Inputs()
	if len(inputs)%m.Inputs() != 0 || outputs != samples*m.Outputs() {
		fail("it gave %d inputs and %d outputs to a model that has %d and %d for each sample", len(inputs), outputs, m.Inputs(), m.Outputs())
	}
	if samples > MaxValues/m.Values() {
		fail("its batch of %d samples is too large: this model takes up to %d at a time", samples, MaxValues/m.Values())
	}
	if s.spend(passes * (samples + idleLanes) * m.Work()); samples == 0 {
		return nil
	}
	if !finite(inputs) {
		fail("it gave a model an input that is infinite or not a number: look for a division by zero")
	}
	s.in.SetSamples(m.Inputs(), inputs)
	return m.pass.Forward(&s.in)
}

func finite(values []float32) bool {
	return !slices.ContainsFunc(values, func(v float32) bool { return !(v >= -math.MaxFloat32 && v <= math.MaxFloat32) })
}

// Infer implements abi.Models.
func (s *Service) Infer(number uint32, inputs, outputs []float32) {
	if out := s.forward(s.model(number), inputs, len(outputs), 1); out != nil {
		for i := range out.Samples {
			out.Sample(i, outputs[i*out.Rows:][:out.Rows])
		}
	}
}

// Train implements abi.Models.
func (s *Service) Train(number uint32, inputs, targets []float32, rate float64) (loss float64) {
	m := s.model(number)
	if !(rate >= 0 && rate <= 1) {
		fail("it trained at a rate of %v: use 0 to 1, such as 0.001", rate)
	}
	s.spend(byteWork * len(m.Weights))
	out := s.forward(m, inputs, len(targets), 4)
	if out == nil {
		return 0
	}
	s.slope.SetSamples(out.Rows, targets)
	for i, target := range s.slope.Data {
		miss := out.Data[i] - target
		s.slope.Data[i] = miss / float32(out.Samples)
		loss += float64(miss) * float64(miss) / float64(len(targets))
	}
	if m.gradient == nil {
		m.gradient = make([]float32, len(m.Weights))
	}
	m.pass.Backward(&s.slope, m.gradient)
	m.adam.Rate = rate
	if m.adam.Step(m.Weights, m.gradient); !finite(m.Weights) {
		fail("training has made its model's weights infinite or not numbers: check the targets, and lower the rate")
	}
	return loss
}

// CopyModel implements abi.Models.
func (s *Service) CopyModel(to, from uint32) {
	a, b := s.model(to), s.model(from)
	if !a.Matches(b.Network) {
		fail("it copied model %d to model %d, which has other layers: load both from one file", from, to)
	}
	s.spend(len(a.Weights))
	copy(a.Weights, b.Weights)
}
