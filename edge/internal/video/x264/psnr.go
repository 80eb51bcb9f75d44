package x264

import (
	"bytes"
	"math"
	"slices"
	"strconv"
)

// peakLevel is the highest 8-bit level, against which x264 states a PSNR.
const peakLevel = 255

// psnrParser gets each picture's error from ffmpeg's debug log. That is the only way to get it out of ffmpeg, short of
// decoding everything again. x264 logs a line like this for every picture:
//
//	[libx264 @ 0x5] [debug] frame=   1 QP=36.00 NAL=2 Slice:P Poc:2 size=9 bytes PSNR Y:38.13 U:44.68 V:46.57
//
// Each quality has its own x264 instance, which the log identifies only by its address. The quantiser of an
// instance's first P picture shows which quality it encodes. The IDR picture before that has a finer quantiser, which
// may be another quality's, so its error is held back until then.
type psnrParser struct {
	ladder []int
	report func(quality int, mse float64)

	// Both maps are keyed by the start of a line, which has the instance's address.
	qualityOf map[string]int
	firstMSE  map[string]float64
}

func newPSNRParser(config Config) *psnrParser {
	return &psnrParser{
		ladder:    config.Ladder,
		report:    config.OnMSE,
		qualityOf: map[string]int{},
		firstMSE:  map[string]float64{},
	}
}

// parseLine takes any line of the debug log, and reports the error of the picture that it describes, if any.
func (p *psnrParser) parseLine(line []byte) {
	psnr, found := numberAfter(line, " bytes PSNR Y:")
	if !found {
		return
	}
	mse := peakLevel * peakLevel / math.Pow(10, psnr/10)
	instance, _, _ := bytes.Cut(line, []byte("]"))

	if quality, known := p.qualityOf[string(instance)]; known {
		p.report(quality, mse)
		return
	}

	firstMSE, seen := p.firstMSE[string(instance)]
	if !seen {
		p.firstMSE[string(instance)] = mse
		return
	}

	qp, _ := numberAfter(line, " QP=")
	quality := slices.Index(p.ladder, int(qp+0.5))
	if quality < 0 {
		return
	}
	p.qualityOf[string(instance)] = quality
	p.report(quality, firstMSE)
	p.report(quality, mse)
}

// numberAfter returns the number that follows a label in a line, and whether there is one.
func numberAfter(line []byte, label string) (float64, bool) {
	_, rest, found := bytes.Cut(line, []byte(label))
	text, _, _ := bytes.Cut(bytes.TrimSpace(rest), []byte(" "))
	number, err := strconv.ParseFloat(string(text), 64)
	return number, found && err == nil
}
