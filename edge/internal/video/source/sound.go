package source

import (
	"fmt"
	"slices"
	"strings"
)

// findSound chooses the packed channels, and how the source's are mixed into them.
func (v *Video) findSound(s *stream, order []int, hint string) error {
	switch {
	case s == nil:
		v.note("sound: none")
	case s.Channels == 0 || s.Codec == "" || s.Codec == "unknown":
		v.warn("sound: left out, since ffmpeg cannot decode it")
	case s.Channels <= 2:
		v.sound, v.Channels = s.Index, s.Channels
		v.note("sound: %s, %s", s.Codec, [...]string{"mono", "stereo"}[s.Channels-1])
	default:
		v.sound, v.Channels = s.Index, 2
		return v.findMix(s, order, hint)
	}
	return nil
}

func (v *Video) findMix(s *stream, order []int, hint string) error {
	// Each order of ambisonics has a square number of components. Two more channels are head-locked stereo.
	squares := []int{4, 9, 16}
	whole, locked := slices.Contains(squares, s.Channels), slices.Contains(squares, s.Channels-2)
	declared := (whole || locked) && (len(order) >= 4 || strings.HasPrefix(s.Layout, "ambisonic"))
	switch {
	case hint == Ambisonic && !whole && !locked:
		return fmt.Errorf("has %d channels of sound, and ambisonics has 4, 9 or 16, or two more; leave out --sound", s.Channels)
	case hint == Speakers || hint == "" && !declared && (!whole || strings.HasPrefix(s.Layout, "quad") || s.Layout == "3.1"):
		if s.Layout == "" || s.Layout == "unknown" {
			v.mix = "pan=stereo|c0=c0|c1=c1"
			v.warn("sound: %s, %d channels of no stated layout, of which the first two are kept", s.Codec, s.Channels)
		} else {
			v.warn("sound: %s, %s, mixed down to stereo", s.Codec, s.Layout)
		}
		return nil
	case hint == "" && !declared:
		v.warn("sound: %d channels are guessed to be ambisonic; if they are for loudspeakers, pass --sound speakers", s.Channels)
	}
	if len(order) < 4 || slices.Max(order) >= s.Channels || slices.Min(order) < 0 {
		order = []int{0, 1}
	}
	// Two cardioid microphones, facing left and right, from AmbiX's W and Y.
	left, right := fmt.Sprintf("0.5*c%d+0.5*c%d", order[0], order[1]), fmt.Sprintf("0.5*c%d-0.5*c%d", order[0], order[1])
	if locked {
		left, right = fmt.Sprintf("%s+c%d", left, s.Channels-2), fmt.Sprintf("%s+c%d", right, s.Channels-1)
	}
	v.mix = "pan=stereo|c0=" + left + "|c1=" + right
	v.warn("sound: %s, ambisonic, rendered to stereo that faces ahead and does not turn with the head", s.Codec)
	return nil
}
