package experiment

import (
	"fmt"

	"github.com/panotile/panotile/edge/internal/offline/headtrace"
	"github.com/panotile/panotile/edge/internal/offline/lab/catalog"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/offline/workload"
)

// inputs is a scenario with the contents of the files that it names. All runs share it, and none changes it.
type inputs struct {
	scenario     *scenario.Scenario
	heads        *headtrace.Set
	videos       []*catalog.Video
	libraryBytes int64 // the size of all the videos, of which a cache's size may be a share
	accessLogs   workload.Bandwidths
	backhaulLogs workload.Bandwidths
}

// loadInputs reads or generates a scenario's head traces, videos and bandwidth logs.
func loadInputs(s *scenario.Scenario) (*inputs, error) {
	in := &inputs{scenario: s}
	var err error

	in.heads, err = workload.Heads(s)
	if err != nil {
		return nil, err
	}

	in.videos, err = loadVideos(s, in.heads)
	if err != nil {
		return nil, err
	}
	for _, video := range in.videos {
		if err := checkVideo(s, video); err != nil {
			return nil, err
		}
		in.libraryBytes += video.Bytes
	}

	in.accessLogs, err = workload.BandwidthsOf(s.Access)
	if err != nil {
		return nil, s.KeyError("access.log", err)
	}
	in.backhaulLogs, err = workload.BandwidthsOf(s.Backhaul)
	if err != nil {
		return nil, s.KeyError("backhaul.log", err)
	}
	return in, nil
}

// loadVideos returns the videos of the scenario's library or, if it names none, videos of its stated bitrates.
func loadVideos(s *scenario.Scenario, heads *headtrace.Set) ([]*catalog.Video, error) {
	if s.Videos.Library != "" {
		return catalog.Packed(s)
	}
	return catalog.Stated(s, heads)
}

// checkVideo checks the keys whose limits depend on a video: the pinned quality, and the rate of seeks.
func checkVideo(s *scenario.Scenario, video *catalog.Video) error {
	qualities := len(video.Manifest.Qualities)
	if s.Player.Quality >= qualities {
		return s.KeyError("player.quality", fmt.Errorf("%q has qualities 0 to %d only", video.ID, qualities-1))
	}

	if s.Viewers.SeekEvery <= 0 {
		return nil
	}
	seeksPerViewing := float64(video.Manifest.Length() / s.Viewers.SeekEvery)
	if float64(s.Viewers.Count)*seeksPerViewing > scenario.MaxChanges {
		err := fmt.Errorf("that could be over %d seeks; have fewer viewers, or rarer seeks", scenario.MaxChanges)
		return s.KeyError("viewers.seek_every", err)
	}
	return nil
}
