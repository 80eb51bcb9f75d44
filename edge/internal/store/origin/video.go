package origin

import (
	"context"
	"errors"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// Video is the manifest of one rendition of a video, and the bytes that it was read from. It is immutable.
type Video struct {
	ID       string
	Manifest *manifest.Manifest
	JSON     []byte
	// Compact is the compact rendition of a standard one, or nil. It has the same ID and JSON.
	Compact *Video
}

// FileAt returns the indexed file at a path in the video's folder, and the rendition that has it. The
// sound is in both renditions, and counts as the standard one's. FileAt reports false for any other path.
func (v *Video) FileAt(path string) (rendition *Video, file track.File, ok bool) {
	if file, ok := v.Manifest.FileAt(path); ok {
		return v, file, true
	}
	if v.Compact == nil {
		return nil, track.File{}, false
	}
	return v.Compact.FileAt(path)
}

// RenditionAt returns the rendition of the video that has a revision, or nil if neither does.
func (v *Video) RenditionAt(revision manifest.Hash) *Video {
	if v.Manifest.Revision == revision {
		return v
	}
	if v.Compact == nil {
		return nil
	}
	return v.Compact.RenditionAt(revision)
}

// DamagedError says why a manifest that the origin did deliver is of no use.
// Its text names nothing private, so viewers may see it.
type DamagedError struct{ error }

// readVideo reads and parses a video's manifest.
func readVideo(ctx context.Context, origin Origin, id string) (*Video, error) {
	data, err := readManifest(ctx, origin, id)
	if err != nil {
		return nil, err
	}
	return parseVideo(id, data)
}

// readManifest returns the bytes of a video's manifest. One that is too large counts as damaged.
func readManifest(ctx context.Context, origin Origin, id string) ([]byte, error) {
	data, err := origin.Read(ctx, id+"/"+manifest.FileName, manifest.MaxBytes)
	if _, tooLarge := errors.AsType[tooLargeError](err); tooLarge {
		return data, &DamagedError{err}
	}
	return data, err
}

// parseVideo parses a manifest, and returns a *DamagedError if it is not valid.
func parseVideo(id string, data []byte) (*Video, error) {
	m, err := manifest.Parse(data)
	if err != nil {
		return nil, &DamagedError{err}
	}

	video := &Video{ID: id, Manifest: m, JSON: data}
	if compact := m.CompactRendition(); compact != nil {
		video.Compact = &Video{ID: id, Manifest: compact, JSON: data}
	}
	return video, nil
}
