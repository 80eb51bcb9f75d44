package manifest

// This file holds the format's limits, and checks manifests and video IDs against them.

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Limits of the format.
const (
	MaxBytes       = 4 << 20  // the size of manifest.json
	MaxFileBytes   = 64 << 20 // the size of one media file
	MaxQualities   = 8        // the rungs of the tile ladder
	MaxSegments    = 1 << 20  // the segments of a video
	MaxPageEntries = 1 << 16  // the entries on one index page
	MaxPictureSide = 8192     // the coded width or height of the base or a tile, in pixels
	MaxFPS         = 240      // frames a second
	MaxIDBytes     = 200      // the length of a video's ID
	MaxTitleBytes  = 1000     // the length of a video's title
)

// Further limits, which only Validate needs.
const (
	maxCoverageDegrees = 360
	maxRateTerm        = 1 << 24     // the numerator or the denominator of the frame rate
	maxSegmentFrames   = 10 * MaxFPS // ten seconds at the highest frame rate
	maxFrames          = 1 << 30

	minSPSBytes    = 4  // up to the level, which is what a codec string needs
	minPPSBytes    = 2  // the NAL unit's header and one more
	minPictureSide = 16 // one H.264 macroblock
	maxGuardPixels = 64

	minSampleRate    = 8000 // in hertz
	maxSampleRate    = 192000
	maxAudioChannels = 16
)

// CheckID reports why id cannot name a video, or nil. An ID is one folder name.
func CheckID(id string) error {
	switch {
	case id == "" || len(id) > MaxIDBytes:
		return fmt.Errorf("a video ID takes 1 to %d bytes", MaxIDBytes)
	case !utf8.ValidString(id) || strings.ContainsFunc(id, unicode.IsControl):
		return fmt.Errorf("video ID %q holds control characters or is not UTF-8", id)
	case strings.ContainsAny(id, `/\`) || id[0] == '.':
		return fmt.Errorf("video ID %q may not start with a dot or hold a slash", id)
	case id == ListingName:
		return fmt.Errorf("video ID %q is the name of the library's listing", id)
	}
	return nil
}

// Validate checks that the fields agree with each other and with the limits.
func (m *Manifest) Validate() error {
	if err := m.validateFields(); err != nil {
		return fmt.Errorf("manifest: %w", err)
	}
	// The checks of the index divide by fields that are only safe from here on.
	if err := m.validateIndex(); err != nil {
		return fmt.Errorf("manifest: %w", err)
	}
	if compact := m.CompactRendition(); compact != nil {
		if err := compact.Validate(); err != nil {
			return fmt.Errorf("the compact rendition's %w", err)
		}
	}
	return nil
}

// validateFields checks everything but the index, and returns the first fault.
func (m *Manifest) validateFields() error {
	if m.Stereo != Mono && m.Stereo != TopBottom && m.Stereo != SideBySide {
		return fmt.Errorf("stereo is %q, not mono, tb or sbs", m.Stereo)
	}

	// The frame rate must come to between 1 and MaxFPS frames a second.
	minRateNum := max(m.Rate.Den, 1)
	maxRateNum := min(maxRateTerm, MaxFPS*m.Rate.Den)

	return firstError(
		checkVersion(m.Version),
		m.Grid.Validate(),
		checkRange("the length of title", len(m.Title), 0, MaxTitleBytes),
		checkRange("coverage_deg", m.Coverage, 1, maxCoverageDegrees),
		checkRange("frame_rate.den", m.Rate.Den, 1, maxRateTerm),
		checkRange("frame_rate.num", m.Rate.Num, minRateNum, maxRateNum),
		checkRange("segment_frames", m.SegmentFrames, 1, maxSegmentFrames),
		checkRange("frames", m.Frames, 1, min(MaxSegments*m.SegmentFrames, maxFrames)),
		checkRange("the number of qualities", len(m.Qualities), 1, MaxQualities),
		m.Base.validate("base", m.Eyes()),
		m.Tile.validate("tile", m.Eyes()),
		m.Audio.validate(),
	)
}

// validateIndex checks that the index pages are within their limit, and cover the video's segments.
func (m *Manifest) validateIndex() error {
	maxPageSegments := MaxPageEntries / m.entriesPerSegment()
	if err := checkRange("page_segments", m.PageSegments, 1, maxPageSegments); err != nil {
		return err
	}
	if len(m.Pages) != m.PageCount() {
		return fmt.Errorf("%d segments need %d index pages, but it lists %d", m.Segments(), m.PageCount(), len(m.Pages))
	}
	return nil
}

// validate checks that each eye's picture fits its cell of the coded frame, with the
// guard band on every side. name is the picture's field in manifest.json.
func (p *Picture) validate(name string, eyes int) error {
	if len(p.SPS) < minSPSBytes || len(p.PPS) < minPPSBytes {
		return errors.New(name + " has no sps or no pps")
	}
	return firstError(
		checkRange(name+".coded_width", p.CodedWidth, minPictureSide, MaxPictureSide),
		checkRange(name+".coded_height", p.CodedHeight, minPictureSide, MaxPictureSide),
		checkRange(name+".guard", p.Guard, 0, maxGuardPixels),
		checkRange(name+".width", p.Width, 1, p.CodedWidth-2*p.Guard),
		checkRange(name+".height", p.Height, 1, p.CodedHeight/eyes-2*p.Guard),
	)
}

// validate checks the description of the sound. A silent video's is nil, and passes.
func (a *Audio) validate() error {
	if a == nil {
		return nil
	}
	return firstError(
		checkRange("audio.sample_rate", a.SampleRate, minSampleRate, maxSampleRate),
		checkRange("audio.channels", a.Channels, 1, maxAudioChannels),
	)
}

// checkRange returns an error that names a value unless it lies from low to high, inclusive.
func checkRange(name string, value, low, high int) error {
	if value < low || value > high {
		return fmt.Errorf("%s is %d, outside %d to %d", name, value, low, high)
	}
	return nil
}

// firstError returns the first of some checks' results that is not nil, or nil.
func firstError(errs ...error) error {
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}
