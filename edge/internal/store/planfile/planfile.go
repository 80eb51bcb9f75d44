// Package planfile reads the file of a placement plan. Package placement has the plan itself, and
// is kept apart because it may do no I/O.
package planfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/panotile/panotile/edge/internal/core/placement"
	"github.com/panotile/panotile/edge/internal/support/textfile"
)

// Read reads and checks a plan's file, which is JSON and may be compressed.
func Read(file io.Reader) (*placement.Plan, error) {
	text, err := readText(file)
	if err != nil {
		return nil, err
	}

	plan := new(placement.Plan)
	err = json.Unmarshal(text, plan)
	// The version is checked before the error: a later format may give a field another type, which does
	// not stop the version from being read.
	if plan.Version > placement.Version {
		return nil, fmt.Errorf("the plan has format version %d, and this release reads %d: upgrade Panotile",
			plan.Version, placement.Version)
	}
	if err != nil {
		return nil, fmt.Errorf("it is not a plan (%w): make one with panotile plan TOPOLOGY --out FILE", err)
	}
	if plan.Version < 1 || len(plan.Edges) == 0 {
		return nil, errors.New("it has no version or no edges: make a plan with panotile plan TOPOLOGY --out FILE")
	}
	return plan, plan.Check()
}

// readText returns a file's text as UTF-8, decompressed, if that has at most placement.MaxBytes.
func readText(file io.Reader) ([]byte, error) {
	unpacked, err := textfile.Unpack(file)
	if err != nil {
		return nil, err
	}
	decoded, isText := textfile.Decode(unpacked)
	if !isText {
		return nil, errors.New("it is not a plan: make one with panotile plan TOPOLOGY --out FILE")
	}
	text, err := io.ReadAll(io.LimitReader(decoded, placement.MaxBytes+1))
	if err != nil || len(text) > placement.MaxBytes {
		return nil, fmt.Errorf("the plan is cut short, damaged, or over the limit of %d bytes", placement.MaxBytes)
	}
	return text, nil
}
