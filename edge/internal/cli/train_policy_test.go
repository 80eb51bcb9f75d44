package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/offline/learn"
)

// trainingData writes head traces of five videos whose viewers follow what their maps
// show, and the requests of an audience with favourites.
func trainingData(t *testing.T) (heads, requests string) {
	heads, requests = t.TempDir(), filepath.Join(t.TempDir(), "requests.csv")
	r, files := rand.New(rand.NewPCG(1, 1)), map[string]string{}
	for video := range 5 {
		const seconds = 8
		var times, yaws, rankings []string
		for second := range seconds {
			col, scores := r.IntN(8), slices.Repeat([]string{"0"}, 8)
			scores[col] = "1"
			ranking := fmt.Sprintf(`"segment_%d": {"combined_scores": [%s]}`, second, strings.Join(scores, ","))
			rankings = append(rankings, ranking)
			for tenth := range 10 {
				times = append(times, fmt.Sprintf("%d.%d", second, tenth))
				yaws = append(yaws, fmt.Sprint((float64(col)-3.5)*math.Pi/4))
			}
		}

		// A viewer is a line of pitches and a line of yaws. Four in five follow the map.
		zeros := strings.Repeat("0 ", len(times)) + "\n"
		follower := zeros + strings.Join(yaws, " ") + "\n"
		fiveViewers := strings.Repeat(follower, 4) + zeros + zeros

		name := filepath.Join(heads, fmt.Sprint("video", video))
		files[name+".txt"] = strings.Join(times, " ") + "\n" + strings.Repeat(fiveViewers, 3)
		files[name+".saliency.json"] = `{"tile_config": {"rows": 1, "cols": 8}, "rankings": {` +
			strings.Join(rankings, ",") + "}}"
	}
	var rows strings.Builder
	for viewer := range 8000 {
		video := int(math.Pow(300, r.Float64()))
		tile := r.IntN(1 + r.IntN(3))
		fmt.Fprintf(&rows, "%d,%d,v%d,0,0,%d,100\n", viewer, viewer, video, tile)
	}
	files[requests] = rows.String()
	for path, text := range files {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return heads, requests
}

func trainPolicy(t *testing.T, line string, paths ...string) (result trainedPolicy, file []byte, err error) {
	var stdout bytes.Buffer
	out := filepath.Join(t.TempDir(), "out.ptnn")
	args := slices.Concat(strings.Fields("train "+line), paths, []string{"--json", "--out", out})
	if err := Run(t.Context(), args, &stdout, io.Discard); err != nil {
		return result, nil, err
	}
	file, _ = os.ReadFile(out)
	return result, file, json.Unmarshal(stdout.Bytes(), &result)
}

func TestTrainingBeatsUntrainedWeightsAndTheTrivialGuessOnUnseenVideos(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	heads, requests := trainingData(t)
	for line, c := range map[string]struct{ data, rival string }{
		"dqn --steps 3":              {requests, "whole:evict=lru"},
		"a3c --steps 4":              {requests, "whole:evict=lru"},
		"lstm --cells 4 --steps 800": {requests, "last count"},
		"lstm-cnn --steps 100":       {heads, "position alone"},
		"regression --steps 3000":    {heads, "the mean"},
		"regression --method linear": {heads, "the mean"},
		"regression --method bayes":  {requests, "the mean"},
	} {
		t.Run(line, func(t *testing.T) {
			t.Parallel()
			r, file, err := trainPolicy(t, line, c.data)
			if err != nil {
				t.Fatal(err)
			}
			own := r.Validation[0]
			for _, of := range []string{learn.Untrained, c.rival} {
				other := r.Validation[slices.IndexFunc(r.Validation, func(s learn.Score) bool { return s.Of == of })]
				if other.Value == own.Value || (own.Value < other.Value) != (own.Metric == "rmse") {
					t.Errorf("it does not beat %s: %+v", of, r.Validation)
				}
			}
			wasTrainedOn := func(video string) bool { return slices.Contains(r.TrainingVideos, video) }
			if len(r.ValidationVideos) == 0 || slices.ContainsFunc(r.ValidationVideos, wasTrainedOn) {
				t.Errorf("it learnt from %v, and was scored on %v", r.TrainingVideos, r.ValidationVideos)
			}
			if _, again, err := trainPolicy(t, line, c.data); err != nil || !bytes.Equal(file, again) {
				t.Errorf("the same seed gave another model: %v", err)
			}
		})
	}
}

func TestPolicyTrainingExplainsMistakes(t *testing.T) {
	t.Parallel()
	heads, requests := trainingData(t)
	for _, c := range []struct{ line, path, want string }{
		{"dqn", filepath.Join(heads, "video0.txt"), "at least two videos"},
		{"dqn", filepath.Join(heads, "video0.saliency.json"), "nor is it a trace of requests"},
		{"dqn --grid 1x2", requests, "--grid"},
		{"lstm --cells 0", requests, "--cells"},
		{"lstm-cnn", requests, "head traces"},
		{"lstm-cnn --saliency nowhere", heads, "video0.saliency.json"},
		{"regression --method tree", heads, "forest, linear or bayes"},
	} {
		if _, _, err := trainPolicy(t, c.line, c.path); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: %v", c.line, err)
		}
	}
}
