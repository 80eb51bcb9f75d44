// Package planfile reads the file of a placement plan. Package placement has the plan itself.
package planfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/panotile/panotile/edge/internal/core/placement"
	"github.com/panotile/panotile/edge/internal/support/textfile"
)

// Read reads and checks a plan's file.
func Read(file io.Reader) (*placement.Plan, error) {
	in, err := textfile.Unpack(file)
	if err != nil {
		return nil, err
	}
	decoded, isText := textfile.Decode(in)
	if !isText {
		return nil, errors.New("it is not a plan: make one with panotile plan TOPOLOGY --out FILE")
	}
	text, err := io.ReadAll(io.LimitReader(decoded, placement.MaxBytes+1))
	if err != nil || len(text) > placement.MaxBytes {
		return nil, fmt.Errorf("the plan is cut short, damaged, or over the limit of %d bytes", placement.MaxBytes)
	}
	p := new(placement.Plan)
	err = json.Unmarshal(text, p) // a field of another type does not stop the version from being read
	switch {
	case p.Version > placement.Version:
		return nil, fmt.Errorf("the plan has format version %d, and this release reads %d: upgrade Panotile", p.Version, placement.Version)
	case err != nil:
		return nil, fmt.Errorf("it is not a plan (%w): make one with panotile plan TOPOLOGY --out FILE", err)
	case p.Version < 1 || len(p.Edges) == 0:
		return nil, errors.New("it has no version or no edges: make a plan with panotile plan TOPOLOGY --out FILE")
	}
	return p, p.Check()
}
