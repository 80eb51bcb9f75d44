package scenario

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
)

// Measured is the output of panotile bench rebuild --json.
type Measured struct {
	Path     string  `json:"-"`
	Base     float64 `json:"base_psnr"`
	Original float64 `json:"original_psnr"`
	Methods  map[string]struct {
		PSNR    float64 `json:"psnr"`
		Seconds float64 `json:"cpu_s_per_tile"`
	} `json:"methods"`
}

func measuredFrom(dir string) func(string) (*Measured, error) {
	return func(name string) (*Measured, error) {
		path, err := pathFrom(dir)(name)
		if err != nil {
			return nil, err
		}
		f, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer io.Closer(f).Close()
		m := &Measured{Path: path}
		text := transform.NewReader(io.LimitReader(f, MaxBytes), unicode.BOMOverride(unicode.UTF8.NewDecoder()))
		if err = json.NewDecoder(text).Decode(m); err == nil {
			err = m.check()
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w; make the file with panotile bench rebuild VIDEO --json", path, err)
		}
		return m, nil
	}
}

func (m *Measured) check() error {
	plausible := func(psnr float64) bool { return psnr > 0 && psnr <= 100 }
	if !plausible(m.Base) || !plausible(m.Original) || len(m.Methods) == 0 {
		return errors.New("it needs base_psnr and original_psnr, from 0 to 100, and methods")
	}
	for name, method := range m.Methods {
		if !plausible(method.PSNR) || method.Seconds < 0 || method.Seconds > 3600 {
			return fmt.Errorf("method %q needs a psnr from 0 to 100 and a cpu_s_per_tile from 0 to 3600", name)
		}
	}
	return nil
}

func method(name string) (reconplan.Method, error) {
	if i := slices.IndexFunc(reconplan.Methods[:], func(m reconplan.Method) bool { return m.String() == name }); i >= 0 {
		return reconplan.Methods[i], nil
	}
	return 0, fmt.Errorf("there is no method %q: use some of %v", name, reconplan.Methods)
}
