package x264

import (
	"bytes"
	"cmp"
	"maps"
	"math"
	"slices"
	"strconv"
)

// peakLevel is the highest 8-bit level, against which x264 states a PSNR.
const peakLevel = 255

// errorLog gets each picture's error from ffmpeg's debug log. That is the only way to get it out of ffmpeg, short of
// decoding everything again. x264 logs a line like this for every picture, in decoding order:
//
//	[libx264 @ 0x5] [debug] frame=   1 QP=36.00 NAL=2 Slice:P Poc:2 size=9 bytes PSNR Y:38.13 U:44.68 V:46.57
//
// Each quality has its own x264 instance, which the log identifies only by its address. The zero errorLog is ready.
type errorLog struct {
	instances map[string]*loggedInstance // by the start of a line, which has the address
}

// loggedInstance is what one x264 instance has logged.
type loggedInstance struct {
	qpSum float64
	mse   []float64 // the mean squared luma error of each picture
}

// parseLine takes any line of the debug log, and keeps the error of the picture that it describes, if any.
func (l *errorLog) parseLine(line []byte) {
	psnr, found := numberAfter(line, " bytes PSNR Y:")
	if !found {
		return
	}
	address, _, _ := bytes.Cut(line, []byte("]"))

	instance := l.instances[string(address)]
	if instance == nil {
		if l.instances == nil {
			l.instances = map[string]*loggedInstance{}
		}
		instance = new(loggedInstance)
		l.instances[string(address)] = instance
	}

	qp, _ := numberAfter(line, " QP=")
	instance.qpSum += qp
	instance.mse = append(instance.mse, peakLevel*peakLevel/math.Pow(10, psnr/10))
}

// byQuality returns the errors of each instance's pictures, with the instance of the coarsest quantisers first.
func (l *errorLog) byQuality() [][]float64 {
	coarserFirst := func(a, b *loggedInstance) int { return cmp.Compare(b.qpSum, a.qpSum) }

	var errors [][]float64
	for _, instance := range slices.SortedFunc(maps.Values(l.instances), coarserFirst) {
		errors = append(errors, instance.mse)
	}
	return errors
}

// numberAfter returns the number that follows a label in a line, and whether there is one.
func numberAfter(line []byte, label string) (float64, bool) {
	_, rest, found := bytes.Cut(line, []byte(label))
	text, _, _ := bytes.Cut(bytes.TrimSpace(rest), []byte(" "))
	number, err := strconv.ParseFloat(string(text), 64)
	return number, found && err == nil
}
