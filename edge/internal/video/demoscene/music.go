package demoscene

import (
	"encoding/binary"
	"math"
)

const (
	sampleRate = 48000
	samples    = sampleRate * seconds
	bars       = 4
	barSamples = samples / bars
)

// mix is one loop of stereo sound. What rings past its end comes in at its start.
type mix [][2]float64

// music returns 16-bit stereo samples: a slow harp over soft chords, and lapping water.
func music() []byte {
	m := make(mix, samples)
	// D major 9, B minor 7, G major 7 and A suspended, as MIDI note numbers.
	for bar, chord := range [bars][6]int{{50, 57, 66, 69, 76, 74}, {47, 54, 62, 69, 74, 78}, {43, 50, 62, 66, 71, 74}, {45, 52, 62, 64, 69, 73}} {
		for i, note := range chord {
			m.pluck(bar*barSamples+i*barSamples/len(chord), note, 0.25+0.1*float64(i))
		}
		for _, note := range chord[:3] {
			m.swell(bar*barSamples-barSamples/4, note)
		}
	}
	m.lap()
	pcm := make([]byte, 0, 4*samples)
	for i := range m {
		for side := range 2 {
			echo := 0.3*m[(i+samples-sampleRate*3/8)%samples][1-side] + 0.14*m[(i+samples-sampleRate*3/4)%samples][side]
			pcm = binary.LittleEndian.AppendUint16(pcm, uint16(int16(math.MaxInt16*(m[i][side]+echo))))
		}
	}
	return pcm
}

// tone adds a sine wave under an envelope, which takes the share of the length gone by.
func (m mix) tone(start, length int, hertz, pan float64, envelope func(share float64) float64) {
	sin, cos := math.Sincos(2 * math.Pi * hertz / sampleRate)
	phasor, step := complex(1, 0), complex(cos, sin)
	for i := range length {
		v, at := imag(phasor)*envelope(float64(i)/float64(length)), &m[(start+i+samples)%samples]
		at[0], at[1], phasor = at[0]+v*(1-pan), at[1]+v*pan, phasor*step
	}
}

func hertz(note int) float64 { return 440 * math.Exp2(float64(note-69)/12) }

func (m mix) pluck(start, note int, pan float64) {
	for n, level := range []float64{0.14, 0.04, 0.012} {
		m.tone(start, 3*sampleRate/(n+1), hertz(note)*float64(n+1), pan, func(share float64) float64 {
			left := 1 - share
			return level * ease(0, 0.004, share) * left * left * left * left
		})
	}
}

func (m mix) swell(start, note int) {
	for side, detune := range []float64{0.998, 1.002} {
		m.tone(start, barSamples*3/2, hertz(note+12)*detune, float64(side), func(share float64) float64 {
			return 0.014 * ease(0, 0.4, share) * ease(1, 0.6, share)
		})
	}
}

// lap adds filtered noise that rises and falls with the longest waves.
func (m mix) lap() {
	for side := range 2 {
		var low, lower float64
		for n := -sampleRate / 10; n < samples; n++ { // the filter settles on the loop's end
			i := (n + samples) % samples
			low += 0.07 * (random(i, 80+side) - 0.5 - low)
			lower += 0.07 * (low - lower)
			if n >= 0 {
				m[i][side] += lower * (0.08 + 0.05*turn(cycles[0]*float64(i)/samples+0.3*float64(side)))
			}
		}
	}
}
