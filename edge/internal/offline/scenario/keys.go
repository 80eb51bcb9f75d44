package scenario

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/panotile/panotile/player"
	"github.com/panotile/panotile/player/predict"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/sphere"
)

// Limits of a scenario.
const (
	MaxViewers = 1_000_000
	MaxVideos  = 10_000
	MaxSeeds   = 1000
	MaxChanges = 10_000_000 // seeks, or changes of taste, in one run
	maxList    = 64
	maxTime    = 1000 * time.Hour
)

// setter stores a key's values, of which a scalar is one.
type setter func(values []string) error

// keys returns the setter of every key. Relative paths start from dir.
func (s *Scenario) keys(dir string) map[string]setter {
	v, a, p := &s.Videos, &s.Viewers, &s.Player
	keys := map[string]setter{
		"title": one(&s.Title, text),
		"about": one(&s.About, text),
		"seed":  one(&s.Seed, whole(0, 1<<30)),
		"seeds": one(&s.Seeds, whole(1, MaxSeeds)),

		"videos.library":      one(&v.Library, pathFrom(dir)),
		"videos.count":        one(&v.Count, whole(1, MaxVideos)),
		"videos.length":       one(&v.Length, duration(time.Second, 6*time.Hour)),
		"videos.grid":         one(&v.Grid, sphere.ParseGrid),
		"videos.segment":      one(&v.Segment, duration(100*time.Millisecond, 10*time.Second)),
		"videos.bitrates":     many(&v.Bitrates, rate),
		"videos.psnr":         many(&v.PSNR, number(1, 100)),
		"videos.base_bitrate": one(&v.BaseBitrate, rate),
		"videos.base_psnr":    one(&v.BasePSNR, number(1, 100)),
		"videos.spread":       one(&v.Spread, number(0, 2)),
		"videos.saliency":     one(&v.Saliency, saliencyFrom(dir)),

		"viewers.count":       one(&a.Count, whole(1, MaxViewers)),
		"viewers.per_minute":  one(&a.PerMinute, number(0.01, 1e6)),
		"viewers.in_turn":     one(&a.InTurn, truth),
		"viewers.zipf":        many(&a.Zipf, number(0, 10)),
		"viewers.heads":       one(&a.Heads, pathFrom(dir)),
		"viewers.excerpts":    one(&a.Excerpts, truth),
		"viewers.view":        one(&a.View, view),
		"viewers.quit_after":  one(&a.QuitAfter, meanTime),
		"viewers.seek_every":  one(&a.SeekEvery, meanTime),
		"viewers.drift_every": one(&a.DriftEvery, meanTime),

		"flash.at":      many(&a.FlashAt, duration(0, maxTime)),
		"flash.viewers": one(&a.FlashViewers, whole(1, MaxViewers/maxList)),
		"flash.within":  one(&a.FlashWithin, duration(0, maxTime)),

		"player.predictor": one(&p.Predictor, predictor),
		"player.margin":    one(&p.Margin, number(0, 45)),
		"player.lead":      one(&p.Lead, duration(0, 8*time.Second)),
		"player.uniform":   one(&p.Uniform, truth),
		"player.quality":   one(&p.Quality, quality),
		"player.no_base":   one(&p.NoBase, truth),

		"rebuild.workers":  one(&s.Reconstruction.Workers, whole(1, 1024)),
		"rebuild.methods":  many(&s.Reconstruction.Methods, method),
		"rebuild.keep":     one(&s.Reconstruction.Keep, truth),
		"rebuild.measured": one(&s.Reconstruction.Measured, measuredFrom(dir)),
		"rebuild.rate":     one(&s.Reconstruction.Rate, number(0.2, 1e6)),
		"rebuild.loss":     one(&s.Reconstruction.Loss, number(0, 60)),

		"backhaul.fetches": one(&s.Fetches, whole(1, 4096)),

		"fleet.edges":     one(&s.Fleet.Edges, whole(1, 32)),
		"fleet.cooperate": one(&s.Fleet.Cooperate, truth),
		"fleet.rate":      one(&s.Fleet.Rate, rate),
		"fleet.rtt":       one(&s.Fleet.RTT, duration(0, 10*time.Second)),

		"around.size": one(&s.AroundSize, size),
		"around.zipf": one(&s.AroundZipf, number(0, 10)),

		"detail.tick": one(&s.Detail.Tick, duration(5*time.Millisecond, 100*time.Millisecond)),
		"detail.rays": one(&s.Detail.Rays, whole(4, 64)),

		"cache.policy": many(&s.Policies, policyFrom(dir)),
		"cache.size":   many(&s.Sizes, size),
	}
	for name, link := range map[string]*Link{"access": &s.Access, "backhaul": &s.Backhaul} {
		keys[name+".rate"] = many(&link.Rates, rate)
		keys[name+".log"] = one(&link.Log, pathFrom(dir))
		keys[name+".mean"] = one(&link.Mean, rate)
		keys[name+".rtt"] = one(&link.RTT, duration(0, 10*time.Second))
	}
	return keys
}

func one[T any](into *T, parse func(string) (T, error)) setter {
	return func(values []string) (err error) {
		if len(values) != 1 {
			return fmt.Errorf("it takes one value, not a list of %d", len(values))
		}
		*into, err = parse(values[0])
		return err
	}
}

func many[T any](into *[]T, parse func(string) (T, error)) setter {
	return func(values []string) (err error) {
		if len(values) == 0 || len(values) > maxList {
			return fmt.Errorf("it takes 1 to %d values, not %d", maxList, len(values))
		}
		*into = make([]T, len(values))
		for i := 0; i < len(values) && err == nil; i++ {
			(*into)[i], err = parse(values[i])
		}
		return err
	}
}

func predictor(name string) (string, error) {
	_, err := predict.New(name)
	return name, err
}

func saliencyFrom(dir string) func(string) (string, error) {
	return func(s string) (string, error) {
		if s == FlatSaliency {
			return s, nil
		}
		return pathFrom(dir)(s)
	}
}

func quality(s string) (int, error) {
	if s == "auto" {
		return player.Auto, nil
	}
	q, err := whole(0, manifest.MaxQualities-1)(s)
	if err != nil {
		return 0, fmt.Errorf("%w, or auto", err)
	}
	return q, nil
}

// Check reports keys that contradict each other. Call it after the last Set.
func (s *Scenario) Check() error {
	v, a := &s.Videos, &s.Viewers
	for _, key := range []string{"grid", "segment", "bitrates", "psnr", "base_bitrate", "base_psnr", "spread", "saliency"} {
		// A flag may put a library in place of a file's stated sizes.
		if key = "videos." + key; s.where[key] != "" && s.where["videos.library"] != "" && s.where["videos.library"][0] != '-' {
			return s.Blame(key, errors.New("a packed library has its own; remove this key or videos.library"))
		}
	}
	switch {
	case len(v.Bitrates) > manifest.MaxQualities || !slices.IsSorted(v.Bitrates):
		return s.Blame("videos.bitrates", fmt.Errorf("list at most %d, lowest first", manifest.MaxQualities))
	case len(v.PSNR) > 0 && len(v.PSNR) != len(v.Bitrates):
		return s.Blame("videos.psnr", fmt.Errorf("it has %d values for %d bitrates; give one for each", len(v.PSNR), len(v.Bitrates)))
	case a.DriftEvery > 0 && float64(a.Count)/a.PerMinute/a.DriftEvery.Minutes() > MaxChanges:
		return s.Blame("viewers.drift_every", fmt.Errorf("that is over %d changes of taste; make them rarer", MaxChanges))
	case (s.where["around.size"] == "") != (s.where["around.zipf"] == ""):
		return s.Blame("around", errors.New("set both around.size and around.zipf, or neither"))
	case s.Player.NoBase && s.Player.Lead < 100*time.Millisecond:
		return s.Blame("player.lead", errors.New("with player.no_base it is the whole buffer; give 100ms or more"))
	case len(s.Backhaul.Rates) > 1:
		return s.Blame("backhaul.rate", errors.New("there is one backhaul; give one rate"))
	case s.Access.Mean > 0 && s.Access.Log == "":
		return s.Blame("access.mean", errors.New("it scales network logs; name some with access.log or --network"))
	case s.Backhaul.Mean > 0 && s.Backhaul.Log == "":
		return s.Blame("backhaul.mean", errors.New("it scales a network log; name one with backhaul.log or --backhaul"))
	}
	return nil
}
