package experiment

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/panotile/panotile/edge/internal/offline/headtrace"
	"github.com/panotile/panotile/edge/internal/offline/lab"
	"github.com/panotile/panotile/edge/internal/offline/lab/catalog"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/offline/workload"
	"github.com/panotile/panotile/edge/internal/policy/spec"
)

// inputs is what a scenario's files hold. All runs share it.
type inputs struct {
	*scenario.Scenario
	heads            *headtrace.Set
	videos           []*catalog.Video
	bytes            int64 // of all videos
	access, backhaul workload.Bandwidths
}

func load(s *scenario.Scenario) (in *inputs, err error) {
	in = &inputs{Scenario: s}
	if in.heads, err = workload.Heads(s); err != nil {
		return nil, err
	}
	if s.Videos.Library != "" {
		in.videos, err = catalog.Packed(s)
	} else {
		in.videos, err = catalog.Stated(s, in.heads)
	}
	if err != nil {
		return nil, err
	}
	for _, v := range in.videos {
		if in.bytes += v.Bytes; s.Player.Quality >= len(v.Manifest.Qualities) {
			return nil, s.Blame("player.quality", fmt.Errorf("%q has qualities 0 to %d only", v.ID, len(v.Manifest.Qualities)-1))
		}
		if a := s.Viewers; a.SeekEvery > 0 && float64(a.Count)*float64(v.Manifest.Length()/a.SeekEvery) > scenario.MaxChanges {
			return nil, s.Blame("viewers.seek_every", fmt.Errorf("that could be over %d seeks; have fewer viewers, or rarer seeks", scenario.MaxChanges))
		}
	}
	if in.access, err = workload.BandwidthsOf(s.Access); err != nil {
		return nil, s.Blame("access.log", err)
	}
	if in.backhaul, err = workload.BandwidthsOf(s.Backhaul); err != nil {
		return nil, s.Blame("backhaul.log", err)
	}
	return in, nil
}

func link(logs workload.Bandwidths, rtt time.Duration, seed, n int) lab.Link {
	log, offset := logs.Deal(seed, n)
	return lab.Link{Log: log, Offset: offset, RTT: rtt}
}

// Fact is a line of the account of an experiment's inputs.
type Fact struct {
	Topic string `json:"topic"`
	Text  string `json:"text"`
	// Modelled marks an input that is made up, where a recording could be used.
	Modelled bool `json:"modelled"`
}

func (in *inputs) facts() []Fact {
	quality := "adaptive quality"
	if in.Player.Uniform {
		quality = "one adaptive quality a view"
	}
	if in.Player.Quality >= 0 {
		quality = fmt.Sprintf("quality pinned at %d", in.Player.Quality)
	}
	if in.Player.NoBase {
		quality = "no base stream, one quality and one request a segment"
	}
	facts := []Fact{
		in.videoFact(), in.headFact(), in.audienceFact(),
		{"Player", fmt.Sprintf("%g°×%g° view, %s, %s prediction, %g° margin, %v lead", in.Viewers.View.Width, in.Viewers.View.Height,
			quality, cmp.Or(in.Player.Predictor, "lsr"), in.Player.Margin, in.Player.Lead), false},
		linkFact("Access", in.Access, in.access), linkFact("Backhaul", in.Backhaul, in.backhaul),
	}
	if f := in.Fleet; f.Edges > 1 {
		text := fmt.Sprintf("%d edges, each with its own cache and backhaul, ", f.Edges)
		if f.Cooperate {
			text += fmt.Sprintf("that lend files at %s over a %v round trip", megabits(f.Rate), f.RTT)
		} else {
			text += "that do not cooperate"
		}
		facts = append(facts, Fact{"Fleet", text, false})
	}
	if source := in.Videos.Saliency; in.Videos.Library == "" && source == scenario.FlatSaliency {
		facts = append(facts, Fact{"Scores", "the CNN's for flat saliency maps, so by position alone", true})
	} else if in.Videos.Library == "" && source != "" {
		facts = append(facts, Fact{"Scores", fmt.Sprintf("the CNN's for the saliency maps in %q", source), false})
	}
	if slices.ContainsFunc(in.Policies, func(policyText string) bool { return len(spec.Parts(policyText)) > 1 }) {
		facts = append(facts, in.rebuildFact())
	}
	return facts
}

func (in *inputs) rebuildFact() Fact {
	r := in.Reconstruction
	quality, speed := "as the edge predicts", "as the edge predicts"
	if r.Measured != nil {
		quality = fmt.Sprintf("as measured in %q", r.Measured.Path)
		speed = "as measured there"
	}
	if r.Loss > 0 {
		quality = fmt.Sprintf("assumed %g dB below the origin's", r.Loss)
	}
	if r.Rate > 0 {
		speed = fmt.Sprintf("assumed %g requests a second", r.Rate)
	}
	return Fact{"Rebuilding", fmt.Sprintf("%s; workers: %d; quality %s; speed %s", strings.ReplaceAll(strings.Trim(fmt.Sprint(r.Methods), "[]"), " ", ", "), r.Workers, quality, speed), r.Loss > 0 || r.Rate > 0}
}

func megabits(rates ...float64) string {
	var each []string
	for _, rate := range rates {
		each = append(each, humanize.FtoaWithDigits(rate/1e6, 2))
	}
	return strings.Join(each, ", ") + " Mbit/s"
}

func (in *inputs) videoFact() Fact {
	var length time.Duration
	for _, v := range in.videos {
		length += v.Manifest.Length() / time.Duration(len(in.videos))
	}
	text := fmt.Sprintf("%d, of %v on average, %s in all; ", len(in.videos), length.Round(time.Second), humanize.Bytes(uint64(in.bytes)))
	switch v := in.Videos; {
	case v.Library == "":
		return Fact{"Videos", text + fmt.Sprintf("%s tiles, %v segments, %s; sizes and PSNR are stated, not measured", v.Grid, v.Segment, megabits(v.Bitrates...)), true}
	case v.Length > 0:
		text += "looped or cut to that length; "
	}
	return Fact{"Videos", text + fmt.Sprintf("measured sizes and distortions from %q", in.Videos.Library), false}
}

func (in *inputs) headFact() Fact {
	if in.heads.Generated {
		return Fact{"Heads", "generated by a model, not recorded from people; give recorded ones with --heads", true}
	}
	viewers := 0
	for _, v := range in.heads.Videos {
		viewers += len(v.Viewers)
	}
	text := fmt.Sprintf("%d recorded, over %d videos, from %q", viewers, len(in.heads.Videos), in.Viewers.Heads)
	if skipped := in.heads.Skipped; len(skipped) > 0 {
		text += fmt.Sprintf("; files skipped as no head traces: %d, such as %q", len(skipped), skipped[0])
	}
	return Fact{"Heads", text, false}
}

func (in *inputs) audienceFact() Fact {
	a := in.Viewers
	parts := []string{fmt.Sprintf("%d, arriving %g a minute", a.Count, a.PerMinute)}
	if a.InTurn {
		parts[0] = fmt.Sprintf("%d, one after another", a.Count)
	}
	if len(a.Zipf) == 1 && len(in.videos) > 1 {
		parts = append(parts, fmt.Sprintf("Zipf %g", a.Zipf[0]))
	}
	for i, mean := range []time.Duration{a.QuitAfter, a.SeekEvery, a.DriftEvery} {
		if mean > 0 {
			parts = append(parts, fmt.Sprintf([]string{"quitting after %v on average", "a seek every %v", "a new favourite every %v"}[i], mean))
		}
	}
	if len(a.FlashAt) > 0 {
		parts = append(parts, fmt.Sprintf("flash crowds of %d at %v", a.FlashViewers, a.FlashAt))
	}
	return Fact{"Viewers", strings.Join(parts, "; "), false}
}

func linkFact(topic string, l scenario.Link, logs workload.Bandwidths) Fact {
	text := "steady " + megabits(l.Rates...)
	if l.Log != "" {
		mean := 0.0
		for _, log := range logs {
			mean += log.Mean() / float64(len(logs))
		}
		text = fmt.Sprintf("recorded in %q (logs: %d), %s on average", l.Log, len(logs), megabits(mean))
	}
	return Fact{topic, fmt.Sprintf("%s; %v round trip", text, l.RTT), false}
}
