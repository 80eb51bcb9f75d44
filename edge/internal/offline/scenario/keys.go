package scenario

// This file is the table of a scenario's keys: the field that each sets, and the values that it accepts.

import (
	"fmt"
	"time"

	"github.com/panotile/panotile/shared/sphere"
)

// Limits on the work that one scenario may ask for.
const (
	MaxViewers = 1_000_000
	MaxVideos  = 10_000
	MaxSeeds   = 1000
	MaxChanges = 10_000_000 // seeks, or changes of the popularity ranking, in one run
)

// Limits on single values.
const (
	maxListLength   = 64                         // values of one key
	maxFlashViewers = MaxViewers / maxListLength // so that all flash crowds together stay within MaxViewers
	maxTime         = 1000 * time.Hour
	maxRTT          = 10 * time.Second
	maxPSNR         = 100 // dB
	maxZipf         = 10
)

// setter parses a key's values and stores them in the scenario. A scalar comes as a list of one.
type setter func(values []string) error

// setters returns the setter of every key, by its dotted name. Relative paths start from dir.
func (s *Scenario) setters(dir string) map[string]setter {
	videos := &s.Videos
	viewers := &s.Viewers
	setters := map[string]setter{
		"title": scalar(&s.Title, parseText),
		"about": scalar(&s.About, parseText),
		"seed":  scalar(&s.Seed, intBetween(0, 1<<30)),
		"seeds": scalar(&s.Seeds, intBetween(1, MaxSeeds)),

		"videos.library":      scalar(&videos.Library, pathFrom(dir)),
		"videos.count":        scalar(&videos.Count, intBetween(1, MaxVideos)),
		"videos.length":       scalar(&videos.Length, durationBetween(time.Second, 6*time.Hour)),
		"videos.grid":         scalar(&videos.Grid, sphere.ParseGrid),
		"videos.segment":      scalar(&videos.Segment, durationBetween(100*time.Millisecond, 10*time.Second)),
		"videos.bitrates":     list(&videos.Bitrates, ParseRate),
		"videos.psnr":         list(&videos.PSNR, floatBetween(1, maxPSNR)),
		"videos.base_bitrate": scalar(&videos.BaseBitrate, ParseRate),
		"videos.base_psnr":    scalar(&videos.BasePSNR, floatBetween(1, maxPSNR)),
		"videos.spread":       scalar(&videos.Spread, floatBetween(0, 2)),
		"videos.saliency":     scalar(&videos.Saliency, saliencyFrom(dir)),

		"viewers.count":       scalar(&viewers.Count, intBetween(1, MaxViewers)),
		"viewers.per_minute":  scalar(&viewers.PerMinute, floatBetween(0.01, 1e6)),
		"viewers.in_turn":     scalar(&viewers.InTurn, parseBool),
		"viewers.zipf":        list(&viewers.Zipf, floatBetween(0, maxZipf)),
		"viewers.heads":       scalar(&viewers.Heads, pathFrom(dir)),
		"viewers.excerpts":    scalar(&viewers.Excerpts, parseBool),
		"viewers.view":        scalar(&viewers.View, parseFieldOfView),
		"viewers.quit_after":  scalar(&viewers.QuitAfter, parseMeanTime),
		"viewers.seek_every":  scalar(&viewers.SeekEvery, parseMeanTime),
		"viewers.drift_every": scalar(&viewers.DriftEvery, parseMeanTime),

		"flash.at":      list(&viewers.FlashAt, durationBetween(0, maxTime)),
		"flash.viewers": scalar(&viewers.FlashViewers, intBetween(1, maxFlashViewers)),
		"flash.within":  scalar(&viewers.FlashWithin, durationBetween(0, maxTime)),

		"player.predictor": scalar(&s.Player.Predictor, parsePredictor),
		"player.margin":    scalar(&s.Player.Margin, floatBetween(0, 45)),
		"player.lead":      scalar(&s.Player.Lead, durationBetween(0, 8*time.Second)),
		"player.uniform":   scalar(&s.Player.Uniform, parseBool),
		"player.quality":   scalar(&s.Player.Quality, parseQuality),
		"player.no_base":   scalar(&s.Player.NoBase, parseBool),
		"player.rendition": scalar(&s.Player.Standard, parseRendition),
		"player.screen":    scalar(&s.Player.Screen, intBetween(0, maxScreenWidth)),

		"rebuild.workers":  scalar(&s.Reconstruction.Workers, intBetween(1, 1024)),
		"rebuild.methods":  list(&s.Reconstruction.Methods, parseMethod),
		"rebuild.keep":     scalar(&s.Reconstruction.Keep, parseBool),
		"rebuild.measured": scalar(&s.Reconstruction.Measured, measuredFrom(dir)),
		"rebuild.rate":     scalar(&s.Reconstruction.Rate, floatBetween(0.2, 1e6)),
		"rebuild.loss":     scalar(&s.Reconstruction.Loss, floatBetween(0, 60)),

		"backhaul.fetches": scalar(&s.Fetches, intBetween(1, 4096)),

		"fleet.edges":     scalar(&s.Fleet.Edges, intBetween(1, 32)),
		"fleet.cooperate": scalar(&s.Fleet.Cooperate, parseBool),
		"fleet.rate":      scalar(&s.Fleet.Rate, ParseRate),
		"fleet.rtt":       scalar(&s.Fleet.RTT, durationBetween(0, maxRTT)),

		"around.size": scalar(&s.AroundSize, ParseSize),
		"around.zipf": scalar(&s.AroundZipf, floatBetween(0, maxZipf)),

		"detail.tick": scalar(&s.Detail.Tick, durationBetween(5*time.Millisecond, 100*time.Millisecond)),
		"detail.rays": scalar(&s.Detail.Rays, intBetween(4, 64)),

		"cache.policy": list(&s.Policies, policyFrom(dir)),
		"cache.size":   list(&s.Sizes, ParseSize),
	}

	links := map[string]*Link{"access": &s.Access, "backhaul": &s.Backhaul}
	for section, link := range links {
		setters[section+".rate"] = list(&link.Rates, ParseRate)
		setters[section+".log"] = scalar(&link.Log, pathFrom(dir))
		setters[section+".mean"] = scalar(&link.Mean, ParseRate)
		setters[section+".rtt"] = scalar(&link.RTT, durationBetween(0, maxRTT))
	}
	return setters
}

// scalar returns the setter of a key that takes exactly one value.
func scalar[T any](field *T, parse parser[T]) setter {
	return func(values []string) error {
		if len(values) != 1 {
			return fmt.Errorf("it takes one value, not a list of %d", len(values))
		}
		value, err := parse(values[0])
		*field = value
		return err
	}
}

// list returns the setter of a key that takes one or more values. They replace the field's.
func list[T any](field *[]T, parse parser[T]) setter {
	return func(values []string) error {
		if len(values) == 0 || len(values) > maxListLength {
			return fmt.Errorf("it takes 1 to %d values, not %d", maxListLength, len(values))
		}
		*field = make([]T, len(values))
		for i, text := range values {
			value, err := parse(text)
			(*field)[i] = value
			if err != nil {
				return err
			}
		}
		return nil
	}
}
