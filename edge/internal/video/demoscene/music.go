// This file synthesises the scene's sound: a slow harp over soft chords, and lapping water.

package demoscene

import (
	"encoding/binary"
	"math"
)

const (
	sampleRate  = 48000
	loopSamples = sampleRate * loopSeconds

	barCount   = 4
	barSamples = loopSamples / barCount

	// Channel 0 is the left one.
	channelCount = 2
)

// chords has the MIDI note numbers of each bar, in the order in which the harp plays them.
var chords = [barCount][6]int{
	{50, 57, 66, 69, 76, 74}, // D major 9
	{47, 54, 62, 69, 74, 78}, // B minor 7
	{43, 50, 62, 66, 71, 74}, // G major 7
	{45, 52, 62, 64, 69, 73}, // A suspended
}

// soundLoop is one loop of stereo sound, with full scale at 1. What rings on past its end comes in at its start.
type soundLoop [][channelCount]float64

// music returns one loop of the sound, as interleaved 16-bit little-endian stereo samples.
func music() []byte {
	loop := make(soundLoop, loopSamples)
	for bar, chord := range chords {
		barStart := bar * barSamples
		// The harp's notes are evenly spaced, and move from the left to the right.
		for i, note := range chord {
			pan := 0.25 + 0.1*float64(i)
			loop.addHarpNote(barStart+i*barSamples/len(chord), note, pan)
		}
		// The three lowest notes are held too, from a little before the bar.
		for _, note := range chord[:3] {
			loop.addHeldNote(barStart-barSamples/4, note)
		}
	}
	loop.addLappingWater()
	return loop.pcmWithEcho()
}

// addTone adds a sine wave of length samples. pan runs from 0 at the left to 1 at the right. envelope returns the
// amplitude, given the fraction of the length that has passed.
func (l soundLoop) addTone(start, length int, hertz, pan float64, envelope func(progress float64) float64) {
	// Turning a complex number by a fixed step is cheaper than a sine for every sample.
	sin, cos := math.Sincos(2 * math.Pi * hertz / sampleRate)
	step := complex(cos, sin)
	phasor := complex(1, 0)

	for i := range length {
		level := imag(phasor) * envelope(float64(i)/float64(length))
		sample := &l[(start+i+loopSamples)%loopSamples]
		sample[0] += level * (1 - pan)
		sample[1] += level * pan
		phasor *= step
	}
}

// noteHertz returns the frequency of a MIDI note. Note 69 is the A of 440 Hz.
func noteHertz(note int) float64 { return 440 * math.Exp2(float64(note-69)/12) }

// addHarpNote adds a plucked note of three harmonics, which start at once and die away, the higher ones sooner.
func (l soundLoop) addHarpNote(start, note int, pan float64) {
	const ringSamples = 3 * sampleRate // of the fundamental
	amplitudes := []float64{0.14, 0.04, 0.012}

	for i, amplitude := range amplitudes {
		harmonic := i + 1
		envelope := func(progress float64) float64 {
			attack := smoothstep(0, 0.004, progress)
			remaining := 1 - progress
			return amplitude * attack * remaining * remaining * remaining * remaining
		}
		l.addTone(start, ringSamples/harmonic, noteHertz(note)*float64(harmonic), pan, envelope)
	}
}

// addHeldNote adds a soft tone an octave above a note, which swells and fades over a bar and a half. It is a little
// flat on the left and a little sharp on the right.
func (l soundLoop) addHeldNote(start, note int) {
	const octave = 12 // semitones
	envelope := func(progress float64) float64 {
		return 0.014 * smoothstep(0, 0.4, progress) * smoothstep(1, 0.6, progress)
	}
	detunes := [channelCount]float64{0.998, 1.002}
	for channel, detune := range detunes {
		l.addTone(start, barSamples*3/2, noteHertz(note+octave)*detune, float64(channel), envelope)
	}
}

// addLappingWater adds low-pass filtered noise that rises and falls with the longest waves.
func (l soundLoop) addLappingWater() {
	const (
		smoothing = 0.07 // of each of two one-pole filters in series
		// The filters first run over the loop's end, so that its start follows on without a click.
		warmUpSamples = sampleRate / 10
	)
	for channel := range channelCount {
		var filteredOnce, filteredTwice float64
		for n := -warmUpSamples; n < loopSamples; n++ {
			i := (n + loopSamples) % loopSamples
			whiteNoise := random(i, 80+channel) - 0.5
			filteredOnce += smoothing * (whiteNoise - filteredOnce)
			filteredTwice += smoothing * (filteredOnce - filteredTwice)
			if n < 0 {
				continue
			}

			// The waves reach the two sides at different times.
			wavePhase := bandCycles[0]*float64(i)/loopSamples + 0.3*float64(channel)
			l[i][channel] += filteredTwice * (0.08 + 0.05*sinTurns(wavePhase))
		}
	}
}

// pcmWithEcho returns the loop as 16-bit samples, with an echo from the other side and a fainter one from the same.
func (l soundLoop) pcmWithEcho() []byte {
	const (
		firstEchoDelay  = sampleRate * 3 / 8
		secondEchoDelay = sampleRate * 3 / 4
		sampleBytes     = 2
	)
	pcm := make([]byte, 0, loopSamples*channelCount*sampleBytes)
	for i := range l {
		firstEcho := l[(i+loopSamples-firstEchoDelay)%loopSamples]
		secondEcho := l[(i+loopSamples-secondEchoDelay)%loopSamples]
		for channel := range channelCount {
			echo := 0.3*firstEcho[1-channel] + 0.14*secondEcho[channel]
			sample := int16(math.MaxInt16 * (l[i][channel] + echo))
			pcm = binary.LittleEndian.AppendUint16(pcm, uint16(sample))
		}
	}
	return pcm
}
