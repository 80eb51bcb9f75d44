package scenario

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/dustin/go-humanize"

	"github.com/panotile/panotile/edge/internal/policy/spec"
	"github.com/panotile/panotile/shared/sphere"
)

// text returns one line that is safe to print.
func text(s string) (string, error) {
	return strings.Join(strings.FieldsFunc(s, func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }), " "), nil
}

func truth(s string) (bool, error) {
	b, err := strconv.ParseBool(s)
	if err != nil {
		return false, fmt.Errorf("%q is not true or false", s)
	}
	return b, nil
}

func whole(low, high int) func(string) (int, error) {
	return func(s string) (int, error) {
		n, err := strconv.Atoi(s)
		if err != nil || n < low || n > high {
			return 0, fmt.Errorf("%q is not a whole number from %d to %d", s, low, high)
		}
		return n, nil
	}
}

func number(low, high float64) func(string) (float64, error) {
	return func(s string) (float64, error) {
		x, err := strconv.ParseFloat(s, 64)
		if err != nil || math.IsNaN(x) || x < low || x > high {
			return 0, fmt.Errorf("%q is not a number from %g to %g", s, low, high)
		}
		return x, nil
	}
}

func duration(low, high time.Duration) func(string) (time.Duration, error) {
	return func(s string) (time.Duration, error) {
		d, err := time.ParseDuration(strings.ReplaceAll(s, " ", ""))
		if err != nil || d < low || d > high {
			return 0, fmt.Errorf("%q is not a time from %v to %v, with its unit: ms, s, m or h", s, low, high)
		}
		return d, nil
	}
}

func meanTime(s string) (time.Duration, error) {
	if s == "never" {
		return 0, nil
	}
	d, err := duration(time.Second, maxTime)(s)
	if err != nil {
		return 0, fmt.Errorf("%w; or never", err)
	}
	return d, nil
}

var ratePattern = regexp.MustCompile(`^([\d.]+) ?([kKmMgG]?)(?:bit|bit/s|bps)$`)

func rate(s string) (float64, error) {
	if found := ratePattern.FindStringSubmatch(s); found != nil {
		x, err := strconv.ParseFloat(found[1], 64)
		x *= map[string]float64{"": 1, "k": 1e3, "m": 1e6, "g": 1e9}[strings.ToLower(found[2])]
		if err == nil && x >= 1e3 && x <= 1e12 {
			return x, nil
		}
	}
	return 0, fmt.Errorf("%q is not a rate from 1kbit to 1000Gbit, such as 5.4Mbit", s)
}

func size(s string) (Size, error) {
	if percent, ok := strings.CutSuffix(s, "%"); ok {
		x, err := number(0.0001, 1000)(strings.TrimSpace(percent))
		return Size{Share: x / 100}, err
	}
	// The library drops commas, which would read 1,5GB as 15GB.
	n, err := humanize.ParseBytes(s)
	if err != nil || strings.Contains(s, ",") || n < 1000 || n > math.MaxInt64 {
		return Size{}, fmt.Errorf("%q is not a share of the videos such as 10%%, or a size from 1kB such as 500MB", s)
	}
	return Size{Bytes: int64(n)}, nil
}

func view(s string) (v sphere.Viewport, err error) {
	across, down, _ := strings.Cut(strings.ReplaceAll(s, "×", "x"), "x")
	angle := number(10, sphere.MaxFieldOfView)
	if v.Width, err = angle(strings.TrimSpace(across)); err == nil {
		v.Height, err = angle(strings.TrimSpace(down))
	}
	if err != nil {
		return v, fmt.Errorf("%q is not degrees across and down, each from 10 to %d, such as 100x100", s, sphere.MaxFieldOfView)
	}
	return v, nil
}

func pathFrom(dir string) func(string) (string, error) {
	return func(s string) (string, error) {
		if s == "" {
			return "", errors.New("the path is empty")
		}
		if filepath.IsAbs(s) || dir == "" {
			return s, nil
		}
		return filepath.Join(dir, s), nil
	}
}

func policyFrom(dir string) func(string) (string, error) {
	return func(s string) (_ string, err error) {
		parts := spec.Parts(s)
		for i := 0; i < len(parts) && err == nil; i++ {
			if strings.Contains(parts[i], ".wasm") {
				parts[i], err = pathFrom(dir)(parts[i])
			}
		}
		return strings.Join(parts, "+"), err
	}
}
