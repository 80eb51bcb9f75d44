package nn

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// randomNetworkAndBatch returns a network with random weights, and three random samples for it.
func randomNetworkAndBatch(t *testing.T, inputs int, layers ...Layer) (*Network, *Batch) {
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

// Each layer follows another with weights, so that the gradient at its inputs is checked too.
func TestGradientsAgreeWithFiniteDifferences(t *testing.T) {
	for name, layers := range map[string][]Layer{
		"lstm": {Dense(8), LSTM(3, 4, false), LSTM(2, 4, true), Dense(2)},
		"conv": {Dense(24), Conv(3, 3, 4), Tanh(), Conv(2, 3, 4)},
		"pool": {Dense(48), Pool(4, 6), Sigmoid()},
	} {
		net, in := randomNetworkAndBatch(t, 5, layers...)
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
			net.Weights[i] = w
			if math.Abs(want-float64(gradient[i])) > 3e-3*(1+math.Abs(want)) {
				t.Errorf("%s: weight %d has the gradient %v, want %v", name, i, gradient[i], want)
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
		{
			layer:   Conv(1, 2, 2),
			weights: []float32{0, 1, 0, 0, 0, 10, 0, 0, 0, 0.5},
			in:      []float32{1, 2, 3, 4},
			want:    []float32{20.5, 0.5, 41.5, 2.5},
		},
		{layer: Pool(2, 2), in: []float32{1, 8, 2, 7, 4, 6, 3, 5}, want: []float32{4, 8}},
		// Right at input 1 and left at input 0; the second tree names inputs that do not exist.
		{
			layer:   Forest(2, 2),
			weights: []float32{1, 0.5, 0, 0, 0, 3, 10, 20, 30, 40, 99, 5, -7, 5, 0, 0, 2, 0, 0, 0},
			in:      []float32{3, 1},
			want:    []float32{16},
		},
	} {
		net, in := randomNetworkAndBatch(t, len(c.in), c.layer)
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
		anyKind := rapid.SampledFrom([]string{"dense", "lstm", "conv", "pool", "forest"})
		for _, kind := range rapid.SliceOfN(anyKind, 1, 2).Draw(t, "kinds") {
			a := size.Draw(t, "a")
			b := size.Draw(t, "b")
			c := size.Draw(t, "c")
			byKind := map[string]Layer{
				"dense":  Dense(a),
				"lstm":   LSTM(a, b, c > 1),
				"conv":   Conv(a, b, c),
				"pool":   Pool(a, b),
				"forest": Forest(a, b),
			}
			layers = append(layers, byKind[kind])
		}
		net, err := New(48, layers...)
		if err != nil {
			return
		}
		net.Randomise(rand.New(rand.NewPCG(1, 1)), 1)
		pass := net.NewPass()
		pass.Backward(pass.Forward(&Batch{48, 2, make([]float32, 96)}), make([]float32, len(net.Weights)))
		file, _ := net.Marshal(Card{Model: "m"})
		again, _, err := Parse(file, "m", 48, net.Outputs())
		if err != nil || !again.Matches(net) || !slices.Equal(again.Weights, net.Weights) {
			t.Fatalf("%+v came back changed: %v", layers, err)
		}
	})
}
