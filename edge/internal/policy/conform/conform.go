// Package conform tests a plugin against the ABI's rules, on generated traffic
// and with the edge's own cache code. It does so in three ways:
//
//   - [Check] is the whole suite, which `panotile plugin check` runs;
//   - [Trial] is the short run that an edge makes before it activates a plugin;
//   - [ServeHarness] lets an author's own tests supply the traffic.
package conform

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// MaxMeanCost is the time that a plugin may take for a request, on average.
const MaxMeanCost = 2 * time.Millisecond

// trialRequests is the length of a Trial, for which a change of policy waits.
const trialRequests = 50

// The remedies for the two steps that come before the checks.
const (
	moduleRemedy = "Rebuild it as the problem says; panotile plugin new writes a project that builds correctly."
	startRemedy  = "Make the plugin start with these settings, or give others with --set."
)

// Result is the outcome of one check. A failed one has a problem and a remedy.
type Result struct {
	Check   string `json:"check"` // its name
	Passed  bool   `json:"passed"`
	Note    string `json:"note,omitempty"` // what a check that passed has measured, if anything
	Problem string `json:"problem,omitempty"`
	Remedy  string `json:"remedy,omitempty"`
}

// Check runs the whole suite on a module, reporting each result as it comes. It
// stops early if the module does not start, or ctx ends.
func Check(ctx context.Context, wasm []byte, options host.Options, report func(Result)) {
	program, err := host.Compile(wasm)
	sizeNote := fmt.Sprintf("%d KB", len(wasm)/1000)
	report(newResult("module", sizeNote, err, moduleRemedy))
	if err != nil {
		return
	}

	s := &subject{ctx: ctx, program: program, options: options}
	err = s.start()
	s.stop()
	report(newResult("start", s.role.String()+" policy", err, startRemedy))
	if err != nil {
		return
	}

	for _, c := range checks() {
		if ctx.Err() != nil {
			return
		}
		if c.role != bothRoles && c.role != s.role {
			continue
		}
		note, err := c.run(s)
		s.stop()
		report(newResult(c.name, note, err, c.remedy))
	}
}

// newResult returns a pass with its note if err is nil, and otherwise a failure with its remedy.
func newResult(name, note string, err error, remedy string) Result {
	if err != nil {
		return Result{Check: name, Problem: err.Error(), Remedy: remedy}
	}
	return Result{Check: name, Passed: true, Note: note}
}

// Trial starts a plugin and gives it a few generated requests, as an edge does before
// it lets the plugin near viewers. It returns the role that the plugin declared.
func Trial(ctx context.Context, program *host.Program, options host.Options) (abi.Role, error) {
	s := &subject{ctx: ctx, program: program, options: options}
	defer s.stop()

	if err := s.start(); err != nil {
		return 0, err
	}
	if err := s.play(s.newTraffic(), trialRequests); err != nil {
		problem := fmt.Errorf("in a trial run, %w", err)
		return 0, errors.Join(problem, errors.New("panotile plugin check tells more"))
	}
	return s.role, nil
}
