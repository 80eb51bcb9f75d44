package x264

import (
	"bytes"
	"math"
	"slices"
	"strconv"
)

// meter reads the line that x264 logs for each picture. That is the only way
// to get its error out of ffmpeg short of decoding everything again.
type meter struct {
	Config
	// A line starts with its encoder's address. The first P picture's quantiser tells which quality that is.
	quality map[string]int
	first   map[string]float64
}

func newMeter(c Config) *meter { return &meter{c, map[string]int{}, map[string]float64{}} }

func (m *meter) read(line []byte) {
	psnr, found := numberAfter(line, " bytes PSNR Y:")
	if !found {
		return
	}
	encoder, _, _ := bytes.Cut(line, []byte("]"))
	mse := 255 * 255 / math.Pow(10, psnr/10)
	if quality, known := m.quality[string(encoder)]; known {
		m.Measured(quality, mse)
	} else if first, seen := m.first[string(encoder)]; !seen {
		m.first[string(encoder)] = mse
	} else if qp, _ := numberAfter(line, " QP="); slices.Contains(m.Ladder, int(qp+0.5)) {
		quality = slices.Index(m.Ladder, int(qp+0.5))
		m.quality[string(encoder)] = quality
		m.Measured(quality, first)
		m.Measured(quality, mse)
	}
}

func numberAfter(line []byte, label string) (float64, bool) {
	_, rest, found := bytes.Cut(line, []byte(label))
	text, _, _ := bytes.Cut(bytes.TrimSpace(rest), []byte(" "))
	number, err := strconv.ParseFloat(string(text), 64)
	return number, found && err == nil
}
