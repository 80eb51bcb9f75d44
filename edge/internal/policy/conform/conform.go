// Package conform tests a plugin against the ABI's rules, on generated traffic
// and with the edge's own cache code.
package conform

import (
	"context"
	"errors"
	"fmt"

	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// Result is the outcome of one check. A failed one has a problem and a remedy.
type Result struct {
	Check   string `json:"check"`
	Passed  bool   `json:"passed"`
	Note    string `json:"note,omitempty"`
	Problem string `json:"problem,omitempty"`
	Remedy  string `json:"remedy,omitempty"`
}

type check struct {
	name   string
	only   abi.Role // 0 for both
	run    func(*subject) (note string, err error)
	remedy string
}

func checks() []check {
	return []check{
		{"viewports", 0, viewports, "Answer every request within the rules: docs/reference/plugin-abi.md lists them."},
		{"mixed files", abi.Cache, mixedFiles, "Expect base, audio and index files, sizes from 0 to more than the cache, and several evictions for one newcomer."},
		{"takeover", abi.Cache, takeover, "Track the residents that arrive before any request: the SDK passes them to Insert, with no Admit first."},
		{"failed fetches", abi.Cache, failedFetches, "Forget a slot whenever it is removed, even if it was not the victim."},
		{"tiny cache", abi.Cache, tinyCache, "Work with room for a single file: shares of the capacity may round to nothing."},
		{"outlooks", abi.Trigger, outlooks, "Expect zero rates, an overloaded edge and an empty list of methods."},
		{"later releases", 0, laterReleases, "Answer unknown events with nothing, and find the files by the offset and stride in the event's header."},
		{"steady memory", 0, steadyMemory, "Bound what is kept about files that are gone and viewers who have left."},
		{"speed", 0, speed, "Do not scan all residents for a request: use sdk.Queue or sdk.Heap, or sample."},
	}
}

// Check runs the whole suite on a module, reporting each result as it comes. It
// stops early if the module does not start, or ctx ends.
func Check(ctx context.Context, wasm []byte, o host.Options, report func(Result)) {
	program, err := host.Compile(wasm)
	if report(resultOf("module", fmt.Sprintf("%d KB", len(wasm)/1000), err, "Rebuild it as the problem says; panotile plugin new writes a project that builds correctly.")); err != nil {
		return
	}
	s := &subject{ctx: ctx, program: program, options: o}
	err = s.start()
	s.stop()
	if report(resultOf("start", s.role.String()+" policy", err, "Make the plugin start with these settings, or give others with --set.")); err != nil {
		return
	}
	for _, c := range checks() {
		if ctx.Err() == nil && (c.only == 0 || c.only == s.role) {
			note, err := c.run(s)
			s.stop()
			s.options = o
			report(resultOf(c.name, note, err, c.remedy))
		}
	}
}

func resultOf(name, note string, err error, remedy string) Result {
	if err != nil {
		return Result{Check: name, Problem: err.Error(), Remedy: remedy}
	}
	return Result{Check: name, Passed: true, Note: note}
}

// Trial is the short check that an edge makes before it lets a plugin near viewers.
func Trial(ctx context.Context, program *host.Program, o host.Options) (abi.Role, error) {
	s := &subject{ctx: ctx, program: program, options: o}
	defer s.stop()
	if err := s.start(); err != nil {
		return 0, err
	}
	if err := s.play(s.traffic(), trialRequests); err != nil {
		return 0, errors.Join(fmt.Errorf("in a trial run, %w", err), errors.New("panotile plugin check tells more"))
	}
	return s.role, nil
}
