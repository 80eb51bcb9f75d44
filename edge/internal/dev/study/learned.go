package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/panotile/panotile/edge/internal/offline/lab/experiment"
	"github.com/panotile/panotile/edge/internal/support/models"
	"github.com/panotile/panotile/edge/internal/support/nn"
	"github.com/panotile/panotile/plugins/a3c"
	"github.com/panotile/panotile/plugins/dqn"
	"github.com/panotile/panotile/plugins/lstm"
	"github.com/panotile/panotile/plugins/regression"
	"github.com/panotile/panotile/plugins/sdk"
)

// One draw of untrained weights may happen to rank by the counts, or against them, so there are several.
const (
	untrainedSeeds = 5
	untrained      = "-untrained.ptnn"
)

// writeUntrained leaves NAME-untrained-SEED.ptnn in the work folder, with weights such as training starts from.
func (s *study) writeUntrained() error {
	for name, shape := range map[string]sdk.Shape{"dqn": dqn.Shape, "a3c": a3c.Shape, "lstm": lstm.Shape, "regression": regression.Shape} {
		file, err := models.Find("", name)
		if err != nil {
			return err
		}
		net, _, err := nn.Parse(file, shape.Kind, shape.Inputs, shape.Outputs)
		if err != nil {
			return err
		}
		for seed := range uint64(untrainedSeeds) {
			net.Randomise(rand.New(rand.NewPCG(1+seed, 0)), 0.1)
			if file, err = net.Marshal(nn.Card{Model: shape.Kind}); err != nil {
				return err
			}
			if err := os.WriteFile(filepath.Join(s.work, fmt.Sprint(name, "-untrained-", seed, models.Extension)), file, 0o644); err != nil {
				return err
			}
		}
	}
	return nil
}

// paper runs a preset's sweeps, and then some more policies where they cross.
func (s *study) paper(ctx context.Context, preset string, keys, focus []string, more ...string) (sweep *experiment.Result, crossing []experiment.Row, err error) {
	if err := s.writeUntrained(); err != nil {
		return nil, nil, err
	}
	if sweep, err = simulate(ctx, preset, keys...); err != nil {
		return nil, nil, err
	}
	var specs []string
	for _, spec := range more {
		for seed := range untrainedSeeds {
			specs = append(specs, strings.Replace(spec, untrained, fmt.Sprint("-untrained-", seed, models.Extension), 1))
		}
	}
	extra, err := scenarioOf(preset, slices.Concat(keys, focus, []string{"cache.policy=" + strings.Join(slices.Compact(specs), ",")})...)
	if err != nil {
		return nil, nil, err
	}
	r, err := experiment.Run(ctx, extra, experiment.Options{Models: s.work})
	if err != nil {
		return nil, nil, err
	}
	same := func(row experiment.Row) bool {
		return row.CacheBytes == r.Rows[0].CacheBytes && row.Zipf == r.Rows[0].Zipf
	}
	crossing = rowsWhere(sweep, same)
	for _, spec := range more {
		draws := 1
		if strings.Contains(spec, untrained) {
			draws = untrainedSeeds
		}
		crossing, r.Rows = append(crossing, pooled(spec, r.Rows[:draws])), r.Rows[draws:]
	}
	return sweep, crossing, nil
}

// pooled returns a row whose intervals are over the draws of weights, if there are several.
func pooled(spec string, draws []experiment.Row) experiment.Row {
	row := draws[0]
	if row.Policy = strings.Replace(spec, untrained, "-untrained", 1); len(draws) == 1 {
		return row
	}
	row.Metrics = metrics{}
	for key := range draws[0].Metrics {
		var means []float64
		for _, draw := range draws {
			means = append(means, draw.Metrics[key].Mean)
		}
		row.Metrics[key] = experiment.EstimateOf(means)
	}
	return row
}

// acrossSettings has a line for each policy, and a column for each cache size and Zipf shape.
func acrossSettings(r *experiment.Result, title string, cell func(experiment.Row) string) table {
	t, shapes := table{{title}}, r.Rows[0].Zipf != r.Rows[len(r.Rows)-1].Zipf
	for _, row := range r.Rows {
		if row.Policy == r.Rows[0].Policy {
			if t[0] = append(t[0], row.CacheSize); shapes {
				t[0][len(t[0])-1] += fmt.Sprintf(", Zipf %g", row.Zipf)
			}
		}
		name := "`" + row.Policy + "`"
		at := slices.IndexFunc(t, func(line []string) bool { return line[0] == name })
		if at < 0 {
			at, t = len(t), append(t, []string{name})
		}
		t[at] = append(t[at], cell(row))
	}
	return t
}

// withSettings is policyTable for policies that differ in those alone.
func withSettings(rows []experiment.Row, keys ...string) table {
	t := policyTable(rows, keys...)
	for i, row := range rows {
		t[1+i][0] = "`" + row.Policy + "`"
	}
	return t
}

func (s *study) dqn(ctx context.Context) error {
	r, rows, err := s.paper(ctx, "dqn", []string{s.heads("lo2017")}, []string{"cache.size=1125MB", "viewers.zipf=1"},
		"dqn:rate=0", "dqn:model=dqn-untrained.ptnn", "dqn:model=dqn-untrained.ptnn:rate=0", "lfu", "lru", "fifo", "lookahead")
	if err != nil {
		return err
	}
	return errors.Join(
		s.publish("dqn", acrossSettings(r, "Viewport PSNR (dB)", func(row experiment.Row) string { return mean(row.Metrics, "viewport_psnr_db") })),
		s.publish("dqn-more", withSettings(rows, "viewport_psnr_db", "hit_ratio", "backhaul_bytes", "stall_ratio")))
}

func (s *study) lstmCNN(ctx context.Context) error {
	r, rows, err := s.paper(ctx, "lstm-cnn", []string{s.heads("lo2017")}, []string{"cache.size=5%", "viewers.zipf=0.8"},
		"lstm-cnn:rest=0", "lstm-cnn:model=lstm-untrained.ptnn", "lstm:model=lstm-untrained.ptnn", "a3c:model=a3c-untrained.ptnn", "lru", "lfu", "lookahead")
	if err != nil {
		return err
	}
	return errors.Join(
		s.publish("lstm-cnn", acrossSettings(r, "Tile hit ratio (%)", func(row experiment.Row) string { return mean(row.Metrics, "hit_ratio") })),
		s.publish("lstm-cnn-more", withSettings(rows, "hit_ratio", "backhaul_bytes", "latency_s")))
}

func (s *study) regression(ctx context.Context) error {
	folder := filepath.Join(s.work, "conan-ski")
	for _, name := range []string{"conan.txt", "ski.txt"} {
		data, err := os.ReadFile(filepath.Join(s.data, "head", "wu2017", name))
		if err = errors.Join(err, os.MkdirAll(folder, 0o755)); err == nil {
			err = os.WriteFile(filepath.Join(folder, name), data, 0o644)
		}
		if err != nil {
			return err
		}
	}
	r, rows, err := s.paper(ctx, "regression", []string{"viewers.heads=" + folder}, []string{"cache.size=35%"},
		"regression:model=regression-untrained.ptnn", "lookahead")
	if err != nil {
		return err
	}
	both := acrossSettings(r, "Hits + soft hits (%)", func(row experiment.Row) string {
		return strings.TrimSuffix(mean(row.Metrics, "hit_ratio")+" + "+mean(row.Metrics, "soft_hit_ratio"), " + 0.0")
	})
	return errors.Join(s.publish("regression", both), s.publish("regression-more", withSettings(rows, "hit_ratio", "soft_hit_ratio", "backhaul_bytes", "viewport_psnr_db")))
}
