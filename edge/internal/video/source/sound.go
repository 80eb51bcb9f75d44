// This file chooses how a source's sound becomes mono or stereo.

package source

import (
	"fmt"
	"slices"
	"strings"
)

// firstOrderComponents is the number of channels of the simplest ambisonics: W, Y, Z and X, in ACN order.
const firstOrderComponents = 4

// ambisonicComponents holds the number of channels of ambisonics of the first, second and third order.
var ambisonicComponents = []int{firstOrderComponents, 9, 16}

// findSound chooses the packed channels, and how the source's are mixed into them. stream is nil for a file without
// sound, ambisonicMap is as in extraMetadata, and hint is Hints.Sound.
func (v *Video) findSound(stream *probeStream, ambisonicMap []int, hint string) error {
	if stream == nil {
		v.note("sound: none")
		return nil
	}
	if stream.Channels == 0 || stream.Codec == "" || stream.Codec == "unknown" {
		v.warn("sound: left out, since ffmpeg cannot decode it")
		return nil
	}

	v.audioStream = stream.Index
	v.Channels = min(stream.Channels, 2)
	switch stream.Channels {
	case 1:
		v.note("sound: %s, mono", stream.Codec)
	case 2:
		v.note("sound: %s, stereo", stream.Codec)
	default:
		return v.findDownmix(stream, ambisonicMap, hint)
	}
	return nil
}

// findDownmix decides whether more than two channels are ambisonic or for loudspeakers, and mixes them to stereo
// accordingly.
func (v *Video) findDownmix(stream *probeStream, ambisonicMap []int, hint string) error {
	// Two channels beyond the ambisonic ones are head-locked stereo.
	fitsAlone := slices.Contains(ambisonicComponents, stream.Channels)
	fitsWithHeadLocked := slices.Contains(ambisonicComponents, stream.Channels-2)
	couldBeAmbisonic := fitsAlone || fitsWithHeadLocked
	if hint == Ambisonic && !couldBeAmbisonic {
		return fmt.Errorf("has %d channels of sound, and ambisonics has 4, 9 or 16, or two more; leave out --sound",
			stream.Channels)
	}

	layout := stream.ChannelLayout
	declaredAmbisonic := len(ambisonicMap) >= firstOrderComponents || strings.HasPrefix(layout, "ambisonic")
	declaredFourSpeakers := strings.HasPrefix(layout, "quad") || layout == "3.1"

	switch {
	case hint == Speakers:
		v.mixSpeakers(stream)
	case hint == Ambisonic, declaredAmbisonic && couldBeAmbisonic:
		v.mixAmbisonics(stream, ambisonicMap, fitsWithHeadLocked)
	case fitsAlone && !declaredFourSpeakers:
		v.warn("sound: %d channels are guessed to be ambisonic; if they are for loudspeakers, pass --sound speakers",
			stream.Channels)
		v.mixAmbisonics(stream, ambisonicMap, fitsWithHeadLocked)
	default:
		v.mixSpeakers(stream)
	}
	return nil
}

// mixSpeakers leaves the downmix to ffmpeg if the loudspeakers' layout is known, and otherwise keeps two channels.
func (v *Video) mixSpeakers(stream *probeStream) {
	if stream.ChannelLayout == "" || stream.ChannelLayout == "unknown" {
		v.mixFilter = "pan=stereo|c0=c0|c1=c1"
		v.warn("sound: %s, %d channels of no stated layout, of which the first two are kept",
			stream.Codec, stream.Channels)
		return
	}
	v.warn("sound: %s, %s, mixed down to stereo", stream.Codec, stream.ChannelLayout)
}

// mixAmbisonics renders AmbiX as two cardioid microphones that face left and right. Those take only its components W,
// which is omnidirectional, and Y, which is left minus right. Any head-locked pair is added as it is.
func (v *Video) mixAmbisonics(stream *probeStream, ambisonicMap []int, hasHeadLocked bool) {
	channelW, channelY := 0, 1
	mapIsValid := len(ambisonicMap) >= firstOrderComponents &&
		slices.Min(ambisonicMap) >= 0 && slices.Max(ambisonicMap) < stream.Channels
	if mapIsValid {
		channelW, channelY = ambisonicMap[0], ambisonicMap[1]
	}

	left := fmt.Sprintf("0.5*c%d+0.5*c%d", channelW, channelY)
	right := fmt.Sprintf("0.5*c%d-0.5*c%d", channelW, channelY)
	if hasHeadLocked {
		left += fmt.Sprintf("+c%d", stream.Channels-2)
		right += fmt.Sprintf("+c%d", stream.Channels-1)
	}

	v.mixFilter = "pan=stereo|c0=" + left + "|c1=" + right
	v.warn("sound: %s, ambisonic, rendered to stereo that faces ahead and does not turn with the head", stream.Codec)
}
