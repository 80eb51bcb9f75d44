package nn

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cespare/xxhash/v2"
	"pgregory.net/rapid"
)

func randomNetwork(t *testing.T, r *rand.Rand, inputs int, layers ...Layer) *Network {
	n, err := New(inputs, layers...)
	if err != nil {
		t.Fatal(err)
	}
	n.Randomise(r, 1)
	return n
}

func randomBatch(r *rand.Rand, rows, samples int) (b Batch) {
	b.Resize(rows, samples)
	for i := range b.Data {
		b.Data[i] = float32(r.NormFloat64())
	}
	return b
}

func TestGradientsMatchFiniteDifferences(t *testing.T) {
	for _, name := range []string{"dense", "relu", "tanh", "sigmoid"} {
		for _, samples := range []int{1, 5} {
			r := rand.New(rand.NewPCG(1, 2))
			n := randomNetwork(t, r, 3, Dense(6), Layer{Kind: name, Outputs: 4}, Dense(2))
			in := randomBatch(r, 3, samples)
			outGrad := randomBatch(r, 2, samples)
			pass := n.NewPass()
			loss := func() (sum float64) {
				for i, v := range pass.Forward(&in).Data {
					sum += float64(v * outGrad.Data[i])
				}
				return sum
			}
			gradient := make([]float32, len(n.Weights))
			loss()
			pass.Backward(&outGrad, gradient)
			for i, w := range n.Weights {
				const step = 1e-3
				n.Weights[i] = w + step
				above := loss()
				n.Weights[i] = w - step
				want := (above - loss()) / (2 * step)
				n.Weights[i] = w
				if math.Abs(float64(gradient[i])-want) > 5e-3 {
					t.Errorf("%s, %d samples: the gradient at weight %d is %v, not %v",
						name, samples, i, gradient[i], want)
				}
			}
		}
	}
}

func TestAdamLearnsAProduct(t *testing.T) {
	const steps = 600
	r := rand.New(rand.NewPCG(1, 2))
	n := randomNetwork(t, r, 2, Dense(24), ReLU(), Dense(1))
	pass := n.NewPass()
	gradient := make([]float32, len(n.Weights))
	var loss float32
	var adam Adam
	for step := range steps {
		in, outGrad := randomBatch(r, 2, 64), randomBatch(r, 1, 64)
		loss = 0
		for i, v := range pass.Forward(&in).Data {
			outGrad.Data[i] = v - in.Row(0)[i]*in.Row(1)[i]
			loss += outGrad.Data[i] * outGrad.Data[i] / 64
		}
		pass.Backward(&outGrad, gradient)
		adam.Rate = 0.03 * RateSchedule(step, steps)
		adam.Step(n.Weights, gradient)
	}
	if loss > 0.05 { // no linear function does better than 1
		t.Errorf("the squared error is %v", loss)
	}
}

func TestFile(t *testing.T) {
	n := randomNetwork(t, rand.New(rand.NewPCG(1, 2)), 3, Dense(4), Tanh(), Dense(2), Sigmoid())
	card := Card{Model: "toy/1", Command: "train toy", Credit: "ours"}
	data, err := n.Marshal(card)
	if err != nil {
		t.Fatal(err)
	}
	got, gotCard, err := Parse(data, "toy/1", 3, 2)
	if err != nil || gotCard != card || !slices.Equal(got.Weights, n.Weights) || !slices.Equal(got.layers, n.layers) {
		t.Fatalf("read back %+v, %+v, %v", got, gotCard, err)
	}
	edited := func(old, text string) []byte {
		b := []byte(strings.Replace(string(data[:len(data)-hashBytes]), old, text, 1))
		return binary.LittleEndian.AppendUint64(b, xxhash.Sum64(b))
	}
	for want, bad := range map[string][]byte{
		"not written by":   []byte("{}"),
		"cut short":        data[:len(data)-1],
		"format version":   edited("PTNN\x01", "PTNN\x02"),
		"unknown kind":     edited("tanh", "gelu"),
		"bytes for":        edited(`"outputs":4`, `"outputs":5`),
		"does not fit":     edited(`"outputs":4`, `"outputs":0`),
		`the model "toy/2`: edited("toy/1", "toy/2"),
		"larger than":      make([]byte, MaxFileBytes+1),
	} {
		if _, _, err := Parse(bad, "toy/1", 3, 2); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		bad := slices.Clone(data)
		bad[rapid.IntRange(0, len(bad)-1).Draw(t, "at")] ^= rapid.ByteMin(1).Draw(t, "bits")
		if _, _, err := Parse(bad, "toy/1", 3, 2); err == nil {
			t.Fatal("a damaged file was read")
		}
	})
	if _, err := New(MaxWidth, Dense(MaxWidth)); err == nil {
		t.Error("a network over the limit was made")
	}
	n.Weights[0] = float32(math.NaN())
	if _, err := n.Marshal(card); err == nil {
		t.Error("NaN was written")
	}
}
