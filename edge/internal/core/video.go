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

// Video is one rendition of one revision of a video. To the cache, its policy and the fleet, each
// rendition is a video of its own. Any goroutine may read the exported fields, which never change.
type Video struct {
	ID       string
	Manifest *manifest.Manifest

	manifestJSON []byte        // the video's manifest.json, which viewers of either rendition are sent
	manifestHash manifest.Hash // of manifestJSON
	handle       uint32        // stands for this rendition and revision in cache keys

	edge     *Edge
	standard *Video // the standard rendition, which may be this Video itself
	compact  *Video // of a standard rendition: the compact one, once Rendition has returned it
}

// Video registers a valid manifest and the bytes that it was read from, or finds the Video that has
// them already, and returns the standard rendition. A changed manifest gives a new Video, which shares
// nothing with the one before. Sessions that are open keep the Video that they began with.
func (e *Edge) Video(id string, m *manifest.Manifest, json []byte) *Video {
	if known := e.videos[id]; known != nil {
		if known.Manifest == m || bytes.Equal(known.manifestJSON, json) {
			return known
		}
		for _, rendition := range known.Renditions() {
			delete(e.videosByHandle, rendition.handle)
		}
	}

	video := &Video{
		ID:           id,
		Manifest:     m,
		manifestJSON: json,
		manifestHash: manifest.EntryFor(json).Hash,
		edge:         e,
	}
	video.standard = video
	e.videos[id] = video
	e.describe(video)
	return video
}

// Rendition returns the compact rendition of a standard one, if the video has it and newest, the newest
// format version that the player reads, allows it. Otherwise it returns v. The cache and the fleet learn
// of a compact rendition only here, so Rendition is no safer for concurrent use than the Edge's methods.
func (v *Video) Rendition(newest uint8) *Video {
	if newest < manifest.CompactVersion {
		return v
	}
	if v.compact != nil {
		return v.compact
	}
	compactManifest := v.Manifest.CompactRendition()
	if compactManifest == nil {
		return v
	}

	compact := *v
	compact.Manifest = compactManifest
	v.compact = &compact
	v.edge.describe(v.compact)
	return v.compact
}

// Renditions returns the video's renditions that have been asked for, the standard one first.
func (v *Video) Renditions() []*Video {
	if v.standard.compact == nil {
		return []*Video{v.standard}
	}
	return []*Video{v.standard, v.standard.compact}
}

// describe gives a new rendition its handle, and introduces it to the cache and the fleet.
func (e *Edge) describe(video *Video) {
	e.lastHandle++
	video.handle = e.lastHandle

	isLatestRevision := e.videos[video.ID] == video.standard
	if isLatestRevision {
		e.videosByHandle[video.handle] = video
	}

	e.cfg.Cache.Describe(cache.VideoOf(video.handle, video.ID, video.Manifest))
	if e.cfg.Peers != nil {
		e.cfg.Peers.Describe(video.handle, video.ID, video.Manifest.Revision)
	}
}

// Videos returns the standard rendition of the latest revision of each video that has been asked for, in no order.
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

// heatmapKey returns the key of one segment's gaze counts, which the renditions of a video share.
func (v *Video) heatmapKey(segment uint32) heatmap.Key {
	return heatmap.Key{Video: v.standard.handle, Segment: segment}
}
