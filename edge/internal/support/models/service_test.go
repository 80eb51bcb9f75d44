package models

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/support/nn"
)

// fileOf returns the file of a model "m" whose weights are zero.
func fileOf(t *testing.T, inputs int, layers ...nn.Layer) []byte {
	t.Helper()
	net, err := nn.New(inputs, layers...)
	if err != nil {
		t.Fatal(err)
	}
	file, _ := net.Marshal(nn.Card{Model: "m"})
	return file
}

func TestTrainingFitsALineAndACopyLagsUntilItIsRenewed(t *testing.T) {
	var s Service
	file := fileOf(t, 2, nn.Dense(1))
	online, target := s.LoadModel("", file, "m", 2, 1), s.LoadModel("", file, "m", 2, 1)
	inputs, targets := []float32{0, 0, 1, 0, 0, 1}, []float32{1, 3, 0}
	got := make([]float32, 1)
	if loss := s.Train(online, inputs, targets, 0.05); math.Abs(loss-10.0/3) > 1e-6 {
		t.Errorf("the first loss is %v", loss)
	}
	for range 500 {
		s.Train(online, inputs, targets, 0.05)
	}
	for _, want := range []float64{0, 4} {
		s.Infer(target, []float32{2, 1}, got)
		if math.Abs(float64(got[0])-want) > 0.01 {
			t.Errorf("got %v, want %v", got, want)
		}
		s.CopyModel(target, online)
	}
}

func TestEveryMistakeFailsWithItsRemedy(t *testing.T) {
	folder := t.TempDir()
	small, large := fileOf(t, 1, nn.Dense(1)), fileOf(t, 1500, nn.Dense(1500))
	if err := os.WriteFile(filepath.Join(folder, "cut.ptnn"), small[:len(small)-1], 0o600); err != nil {
		t.Fatal(err)
	}
	one := []float32{1}
	load := func(name string) func(*Service) { return func(s *Service) { s.LoadModel(name, nil, "m", 1, 1) } }
	for want, mistake := range map[string]func(*Service){
		"no file":          load("gone.ptnn"),
		"damaged":          load("cut.ptnn"),
		"not bundled":      load("cut"),
		"no path":          load("../" + filepath.Base(folder) + "/cut.ptnn"),
		"and no path":      load(filepath.Join(folder, "cut.ptnn")),
		"holds the model":  load("dqn"),
		"no models folder": func(s *Service) { s.Folder = ""; load("cut.ptnn")(s) },
		"more than 8": func(s *Service) {
			for range MaxModels {
				s.LoadModel("", small, "m", 1, 1)
			}
		},
		"weights in all": func(s *Service) {
			s.LoadModel("", large, "m", 1500, 1500)
			s.LoadModel("", large, "m", 1500, 1500)
		},
		"multiplications": func(s *Service) {
			s.Infer(s.LoadModel("", large, "m", 1500, 1500), make([]float32, 1500*500), make([]float32, 1500*500))
		},
		"too large":         func(s *Service) { s.Infer(1, make([]float32, MaxValues), make([]float32, MaxValues)) },
		"has loaded 1":      func(s *Service) { s.Infer(2, one, one) },
		"for each sample":   func(s *Service) { s.Infer(1, one, nil) },
		"an input":          func(s *Service) { s.Infer(1, []float32{float32(math.NaN())}, one) },
		"check the targets": func(s *Service) { s.Train(1, one, []float32{float32(math.Inf(1))}, 0.1) },
		"rate of":           func(s *Service) { s.Train(1, one, one, -1) },
		"other layers":      func(s *Service) { s.CopyModel(1, s.LoadModel("", fileOf(t, 2, nn.Dense(1)), "m", 2, 1)) },
	} {
		t.Run(want, func(t *testing.T) {
			s := &Service{Folder: folder}
			s.LoadModel("", small, "m", 1, 1)
			defer func() {
				if f, ok := recover().(Failure); !ok || !strings.Contains(f.Error(), want) {
					t.Errorf("got %v", f.Err)
				}
			}()
			mistake(s)
		})
	}
}

func TestBadDescriptionsAreExplained(t *testing.T) {
	const line = `"model": "m", "inputs": 1, "layers": [{"kind": "dense", "outputs": 1}]`
	for text, want := range map[string]string{
		`{"inputs": 1}`:                        "needs a model",
		`{` + line + `, "weight": [1, 2]}`:     "unknown field",
		`{` + line + `, "weights": [1]}`:       "layers have 2",
		`{` + line + `, "weights": [1, null]}`: "weight 1 is null",
		`{` + line + `, "weights": [1, 1e99]}`: "1e99",
	} {
		if _, _, err := ParseDescription(
			strings.NewReader(text),
			1,
		); err == nil ||
			!strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", text, err)
		}
	}
}
