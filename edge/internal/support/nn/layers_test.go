package nn

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func drawn(t *testing.T, inputs int, layers ...Layer) (*Network, *Batch) {
	t.Helper()
	net, err := New(inputs, layers...)
	if err != nil {
		t.Fatal(err)
	}
	r, in := rand.New(rand.NewPCG(1, 1)), new(Batch)
	net.Randomise(r, 1)
	in.Resize(inputs, 3)
	for i := range in.Data {
		in.Data[i] = float32(r.NormFloat64())
	}
	return net, in
}

// Each layer follows another with weights, so that the slope at its inputs is checked too.
func TestGradientsAgreeWithFiniteDifferences(t *testing.T) {
	for name, layers := range map[string][]Layer{
		"lstm": {Dense(8), LSTM(3, 4, false), LSTM(2, 4, true), Dense(2)},
		"conv": {Dense(24), Conv(3, 3, 4), Tanh(), Conv(2, 3, 4)},
		"pool": {Dense(48), Pool(4, 6), Sigmoid()},
	} {
		net, in := drawn(t, 5, layers...)
		pass, gradient := net.NewPass(), make([]float32, len(net.Weights))
		loss := func() (sum float64) {
			for _, v := range pass.Forward(in).Data {
				sum += float64(v) * float64(v) / 2
			}
			return sum
		}
		pass.Backward(pass.Forward(in), gradient)
		for i, w := range net.Weights {
			const step = 1e-3
			net.Weights[i] = w + step
			above := loss()
			net.Weights[i] = w - step
			want := (above - loss()) / (2 * step)
			if net.Weights[i] = w; math.Abs(want-float64(gradient[i])) > 3e-3*(1+math.Abs(want)) {
				t.Errorf("%s: weight %d has the slope %v, want %v", name, i, gradient[i], want)
			}
		}
	}
}

func TestWorkedCases(t *testing.T) {
	for _, c := range []struct {
		layer             Layer
		weights, in, want []float32
	}{
		// The pixel above, ten times the one to the right, and a half.
		{Conv(1, 2, 2), []float32{0, 1, 0, 0, 0, 10, 0, 0, 0, 0.5}, []float32{1, 2, 3, 4}, []float32{20.5, 0.5, 41.5, 2.5}},
		{Pool(2, 2), nil, []float32{1, 8, 2, 7, 4, 6, 3, 5}, []float32{4, 8}},
		// Right at input 1 and left at input 0; the second tree names inputs that do not exist.
		{Forest(2, 2), []float32{1, 0.5, 0, 0, 0, 3, 10, 20, 30, 40, 99, 5, -7, 5, 0, 0, 2, 0, 0, 0}, []float32{3, 1}, []float32{16}},
	} {
		net, in := drawn(t, len(c.in), c.layer)
		copy(net.Weights, c.weights)
		in.SetSamples(len(c.in), c.in)
		if got := net.NewPass().Forward(in).Data; !slices.Equal(got, c.want) {
			t.Errorf("%s gives %v, want %v", c.layer.Kind, got, c.want)
		}
	}
}

func TestAnyLayersAreRefusedOrRunAndSurviveTheirFile(t *testing.T) {
	size := rapid.SampledFrom([]int{-1, 0, 1, 2, 2, 2, 3, 4, MaxWidth + 1, math.MaxInt})
	rapid.Check(t, func(t *rapid.T) {
		var layers []Layer
		for _, kind := range rapid.SliceOfN(rapid.SampledFrom([]string{"dense", "lstm", "conv", "pool", "forest"}), 1, 2).Draw(t, "kinds") {
			a, b, c := size.Draw(t, "a"), size.Draw(t, "b"), size.Draw(t, "c")
			layers = append(layers, map[string]Layer{"dense": Dense(a), "lstm": LSTM(a, b, c > 1), "conv": Conv(a, b, c), "pool": Pool(a, b), "forest": Forest(a, b)}[kind])
		}
		net, err := New(48, layers...)
		if err != nil {
			return
		}
		net.Randomise(rand.New(rand.NewPCG(1, 1)), 1)
		pass := net.NewPass()
		pass.Backward(pass.Forward(&Batch{48, 2, make([]float32, 96)}), make([]float32, len(net.Weights)))
		file, _ := net.Marshal(Card{Model: "m"})
		if again, _, err := Parse(file, "m", 48, net.Outputs()); err != nil || !again.Matches(net) || !slices.Equal(again.Weights, net.Weights) {
			t.Fatalf("%+v came back changed: %v", layers, err)
		}
	})
}
