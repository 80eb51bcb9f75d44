package manifest

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Limits of the format.
const (
	MaxBytes       = 4 << 20  // of manifest.json
	MaxFileBytes   = 64 << 20 // of one media file
	MaxQualities   = 8
	MaxSegments    = 1 << 20
	MaxPageEntries = 1 << 16
	MaxPictureSide = 8192
	MaxFPS         = 240
	MaxIDBytes     = 200
	MaxTitleBytes  = 1000

	maxSegmentFrames = 10 * MaxFPS
	maxRateTerm      = 1 << 24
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
	if err := m.validate(); err != nil {
		return fmt.Errorf("manifest: %w", err)
	}
	return nil
}

func (m *Manifest) validate() error {
	if m.Stereo != Mono && m.Stereo != TopBottom && m.Stereo != SideBySide {
		return fmt.Errorf("stereo is %q, not mono, tb or sbs", m.Stereo)
	}
	if err := firstError(
		checkVersion(m.Version),
		m.Grid.Validate(),
		within("the length of title", len(m.Title), 0, MaxTitleBytes),
		within("coverage_deg", m.Coverage, 1, 360),
		within("frame_rate.den", m.Rate.Den, 1, maxRateTerm),
		within("frame_rate.num", m.Rate.Num, max(m.Rate.Den, 1), min(maxRateTerm, MaxFPS*m.Rate.Den)),
		within("segment_frames", m.SegmentFrames, 1, maxSegmentFrames),
		within("frames", m.Frames, 1, min(MaxSegments*m.SegmentFrames, 1<<30)),
		within("the number of qualities", len(m.Qualities), 1, MaxQualities),
		m.Base.validate("base", m.Eyes()),
		m.Tile.validate("tile", m.Eyes()),
		m.Audio.validate(),
	); err != nil {
		return err
	}
	if err := within("page_segments", m.PageSegments, 1, MaxPageEntries/m.entriesPerSegment()); err != nil {
		return err
	}
	if len(m.Pages) != m.PageCount() {
		return fmt.Errorf("%d segments need %d index pages, but it lists %d", m.Segments(), m.PageCount(), len(m.Pages))
	}
	return nil
}

func (p *Picture) validate(name string, eyes int) error {
	if len(p.SPS) < 4 || len(p.PPS) < 2 {
		return errors.New(name + " has no sps or no pps")
	}
	return firstError(
		within(name+".coded_width", p.CodedWidth, 16, MaxPictureSide),
		within(name+".coded_height", p.CodedHeight, 16, MaxPictureSide),
		within(name+".guard", p.Guard, 0, 64),
		within(name+".width", p.Width, 1, p.CodedWidth-2*p.Guard),
		within(name+".height", p.Height, 1, p.CodedHeight/eyes-2*p.Guard),
	)
}

func (a *Audio) validate() error {
	if a == nil {
		return nil
	}
	return firstError(within("audio.sample_rate", a.SampleRate, 8000, 192000), within("audio.channels", a.Channels, 1, 16))
}

func within(name string, v, low, high int) error {
	if v < low || v > high {
		return fmt.Errorf("%s is %d, outside %d to %d", name, v, low, high)
	}
	return nil
}

func firstError(errs ...error) error {
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}
