package core

import (
	"bytes"
	"maps"
	"slices"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/core/heatmap"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// Video is one revision of a video. It is immutable.
type Video struct {
	ID       string
	Manifest *manifest.Manifest

	manifestJSON []byte        // the bytes that Manifest was read from, which viewers are sent
	manifestHash manifest.Hash // of manifestJSON
	handle       uint32        // stands for this revision in cache keys
}

// Video registers a valid manifest and the bytes that it was read from, or returns the Video that
// has them already. A changed manifest gives a new Video, which shares nothing with the one before.
// Sessions that are open keep the Video that they began with.
func (e *Edge) Video(id string, m *manifest.Manifest, json []byte) *Video {
	if known := e.videos[id]; known != nil {
		if known.Manifest == m || bytes.Equal(known.manifestJSON, json) {
			return known
		}
		delete(e.videosByHandle, known.handle)
	}

	e.lastHandle++
	video := &Video{
		ID:           id,
		Manifest:     m,
		manifestJSON: json,
		manifestHash: manifest.EntryFor(json).Hash,
		handle:       e.lastHandle,
	}
	e.videos[id] = video
	e.videosByHandle[video.handle] = video

	e.cfg.Cache.Describe(cache.VideoOf(video.handle, id, m))
	if e.cfg.Peers != nil {
		e.cfg.Peers.Describe(video.handle, id, m.Revision)
	}
	return video
}

// Videos returns the latest revision of each video that has been asked for, in no order.
func (e *Edge) Videos() []*Video {
	return slices.Collect(maps.Values(e.videos))
}

// SumGaze adds to cells how many viewers looked at each cell of sphere.GazeGrid during a segment,
// as heatmap.Counts.Sum does.
func (e *Edge) SumGaze(video *Video, segment int, cells []uint32) {
	e.gaze.Sum(video.heatmapKey(uint32(segment)), cells)
}

// Key returns the number that stands for the video in cache keys.
func (v *Video) Key() uint32 { return v.handle }

// cacheKey returns the key of one of the video's files.
func (v *Video) cacheKey(file track.File) cache.Key {
	return cache.KeyOf(v.handle, file)
}

// heatmapKey returns the key of one segment's gaze counts.
func (v *Video) heatmapKey(segment uint32) heatmap.Key {
	return heatmap.Key{Video: v.handle, Segment: segment}
}
