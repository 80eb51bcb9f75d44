package scenario

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxSecondsPerTile is the longest processor time that a measurement may claim for one tile.
const maxSecondsPerTile = 3600

// Measured holds the quality and speed of reconstruction, as "panotile bench rebuild --json" writes them.
type Measured struct {
	Path     string  `json:"-"`             // the file that it was read from
	Base     float64 `json:"base_psnr"`     // dB of the base stream in a tile's place
	Original float64 `json:"original_psnr"` // dB of the origin's tile
	// Methods holds each reconstruction method's figures, by its name.
	Methods map[string]struct {
		PSNR    float64 `json:"psnr"`
		Seconds float64 `json:"cpu_s_per_tile"`
	} `json:"methods"`
}

// measuredFrom returns a parser that reads the file that a value names. A relative path starts from dir.
func measuredFrom(dir string) parser[*Measured] {
	return func(name string) (*Measured, error) {
		path, err := resolvePath(dir, name)
		if err != nil {
			return nil, err
		}
		return readMeasured(path)
	}
}

// readMeasured reads and checks a benchmark's file.
func readMeasured(path string) (*Measured, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer io.Closer(file).Close()

	measured := &Measured{Path: path}
	if err := measured.decode(file); err != nil {
		return nil, fmt.Errorf("%s: %w; make the file with panotile bench rebuild VIDEO --json", path, err)
	}
	return measured, nil
}

// decode fills m from JSON, and checks it. The text is UTF-8, or UTF-16 with a byte-order mark.
func (m *Measured) decode(r io.Reader) error {
	toUTF8 := unicode.BOMOverride(unicode.UTF8.NewDecoder())
	text := transform.NewReader(io.LimitReader(r, MaxBytes), toUTF8)
	if err := json.NewDecoder(text).Decode(m); err != nil {
		return err
	}
	return m.check()
}

// check refuses figures that are missing or implausible.
func (m *Measured) check() error {
	if !plausiblePSNR(m.Base) || !plausiblePSNR(m.Original) || len(m.Methods) == 0 {
		return errors.New("it needs base_psnr and original_psnr, from 0 to 100, and methods")
	}
	for name, method := range m.Methods {
		if !plausiblePSNR(method.PSNR) || method.Seconds < 0 || method.Seconds > maxSecondsPerTile {
			return fmt.Errorf("method %q needs a psnr from 0 to 100 and a cpu_s_per_tile from 0 to 3600", name)
		}
	}
	return nil
}

func plausiblePSNR(decibels float64) bool {
	return decibels > 0 && decibels <= maxPSNR
}
