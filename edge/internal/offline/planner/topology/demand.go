// This file estimates demand: how many viewers watch each video at an edge, and how likely a viewer is to request each
// of its files.

package topology

import (
	"fmt"
	"math"
	"regexp"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/support/reqtrace"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/shared/track"
)

// audioGainShare is the gain of a segment's audio, as a share of its base's. A larger share would put audio ahead of
// more tiles.
const audioGainShare = 0.25

// repackSuffix matches what a recording adds to the ID of a video that was packed again.
var repackSuffix = regexp.MustCompile(`/\d+$`)

// videoDemand returns how many of an edge's viewers watch each video. If the edge has a recording, its requests are
// added to the videos' recorded counts, and warn is called if it has videos that the library lacks.
func (t *Topology) videoDemand(edge *Edge, videos []*video, warn func(string)) ([]float64, error) {
	demand, err := t.videoWeights(edge, videos, warn)
	if err != nil {
		return nil, err
	}
	total := 0.0
	for _, weight := range demand {
		total += weight
	}
	if total == 0 {
		return nil, t.errorAt(edge.line,
			"the demand of %s names no video of this library: check its requests or demand, and the origin", edge.Name)
	}
	for i := range demand {
		demand[i] *= edge.Viewers / total
	}
	return demand, nil
}

// videoWeights returns each video's popularity at an edge, on any scale: from the edge's recording, or else its stated
// demand, or else its Zipf shape.
func (t *Topology) videoWeights(edge *Edge, videos []*video, warn func(string)) ([]float64, error) {
	indexByID := map[string]int{}
	for i, v := range videos {
		indexByID[v.ID] = i
	}

	if edge.Requests != "" {
		viewings, err := countRecording(edge.Requests, videos, indexByID, warn)
		if err != nil {
			return nil, t.errorAt(edge.line, "%v", err)
		}
		return viewings, nil
	}

	weights := make([]float64, len(videos))
	if edge.Demand == nil {
		for i := range weights {
			weights[i] = math.Pow(float64(i+1), -edge.Zipf)
		}
		return weights, nil
	}
	for _, stated := range edge.Demand {
		i, known := indexByID[stated.Name]
		if !known {
			return nil, t.errorAt(stated.line, "the library has no video %.80q", stated.Name)
		}
		weights[i] = stated.Value
	}
	return weights, nil
}

// countRecording returns the viewings of each video in a recording, and adds them and their requests to the videos'
// recorded counts. It leaves out rows with no viewer: those are downloads, neighbours' loans and an earlier plan's
// prefetches. A viewing of the rendition that is not being placed counts only towards the video's popularity.
func countRecording(path string, videos []*video, indexByID map[string]int, warn func(string)) ([]float64, error) {
	recording, err := reqtrace.Open(path, 0)
	if err != nil {
		return nil, err
	}
	indexByHandle, unknownIDs := matchVideos(recording, indexByID)
	if len(unknownIDs) > 0 {
		warn(fmt.Sprintf("%s: videos that are not in the library are left out: %d, such as %q",
			path, len(unknownIDs), unknownIDs[0]))
	}

	type viewing struct{ viewer, videoHandle uint64 }
	counted := map[viewing]bool{}
	viewings := make([]float64, len(videos))
	for _, step := range recording.Steps {
		if step.Type != abi.Requested || step.Viewer == 0 {
			continue
		}
		for _, file := range recording.Files[step.From:step.To] {
			index := indexByHandle[file.Video]
			if index < 0 {
				continue
			}
			key := viewing{viewer: step.Viewer, videoHandle: uint64(file.Video)}
			beginsViewing := !counted[key]
			if beginsViewing {
				counted[key] = true
				viewings[index]++
			}
			videos[index].countRequest(&recording.Videos[file.Video], cache.FileOf(file.Key), beginsViewing)
		}
	}
	return viewings, nil
}

// matchVideos returns the index in the library of each of a recording's videos, or −1 for one that the library lacks.
// It also returns the IDs of those.
func matchVideos(recording *reqtrace.Trace, indexByID map[string]int) (indexByHandle []int, unknownIDs []string) {
	indexByHandle = make([]int, len(recording.Videos))
	for handle, recorded := range recording.Videos {
		index, known := indexByID[repackSuffix.ReplaceAllString(recorded.ID, "")]
		if !known {
			index = -1
			unknownIDs = append(unknownIDs, recorded.ID)
		}
		indexByHandle[handle] = index
	}
	return indexByHandle, unknownIDs
}

// countRequest counts a recorded request, and the viewing if that begins with it. It leaves out the video's other
// rendition, and a file that is none of the video's items.
func (v *video) countRequest(recorded *abi.Video, file track.File, beginsViewing bool) {
	if recorded.Compact != v.Compact {
		return
	}
	if beginsViewing {
		v.recordedViewings++
	}
	if v.recordedRequests == nil {
		v.recordedRequests = make([]float32, v.Segments*v.FilesPerSegment())
	}
	if number := v.FileIndex(file); number >= 0 {
		v.recordedRequests[number]++
	}
}

// qualityShares returns the share of tile requests that goes to each quality of a ladder, lowest first.
//
// The topology's weights are matched to the ladder from the top, and those that do not fit go to its lowest quality.
// Without any, each quality is twice as likely as the one below.
func (t *Topology) qualityShares(qualities int) []float64 {
	shares := make([]float64, qualities)
	if t.Qualities == nil {
		for quality := range shares {
			shares[quality] = math.Exp2(float64(quality))
		}
	}
	for i, weight := range t.Qualities {
		quality := max(qualities-len(t.Qualities)+i, 0)
		shares[quality] += weight
	}

	total := 0.0
	for _, weight := range shares {
		total += weight
	}
	for quality := range shares {
		shares[quality] /= total
	}
	return shares
}

// weighItems completes a video's items: it sets their chances and loads, and the gains of the base, the audio and the
// key pictures. period is the problem's time between deadlines.
func (t *Topology) weighItems(v *video, visibility visibilityModel, period time.Duration) {
	qualityShares := t.qualityShares(v.Qualities)
	// A video with shorter segments must deliver several in each period.
	segmentsPerPeriod := float64(period) / float64(v.segmentDuration())

	chanceInView := make([][]float64, v.Segments) // by segment and tile
	for segment := range chanceInView {
		chanceInView[segment] = visibility.tileChances(v, segment)
	}

	for segment, items := range v.items {
		meanTilesInView := 0.0
		for _, chance := range chanceInView[segment] {
			meanTilesInView += chance
		}
		items[baseItem].Gain *= meanTilesInView
		items[audioItem].Gain = audioGainShare * items[baseItem].Gain

		for i := range items {
			item := &items[i]
			file := v.fileOf(segment, i)
			switch {
			case file.Kind == track.Tile:
				item.Chance = chanceInView[segment][file.Tile] * qualityShares[file.Quality]
			case file.Kind == track.TileKey:
				key := v.keys[segment][i-v.PlayedFilesPerSegment()]
				item.Chance = v.chanceOfViewDuring(key, chanceInView) * qualityShares[file.Quality]
			case v.manifest.Has(file):
				item.Chance = 1
			}
			if v.recordedRequests != nil {
				// The estimate above is a prior, which counts as one more viewing beside the recorded ones.
				requests := item.Chance + float64(v.recordedRequests[v.FileIndex(file)])
				item.Chance = min(requests/(1+v.recordedViewings), 1)
			}
			// A viewer's link carries only what is requested, so a file loads it in proportion to its chance.
			item.Load = item.Size * item.Chance * segmentsPerPeriod
		}
	}
	v.shareGainsWithKeys()
}
