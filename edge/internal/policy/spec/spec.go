// Package spec reads the way that experiments name a policy: NAME or FILE.wasm,
// then any settings as :KEY=VALUE. A plus sign joins a cache policy and a trigger:
//
//	lru
//	decay:half_life=1m:history=1000
//	mine.wasm+qrts:late=stall
package spec

import (
	"context"
	"fmt"
	"regexp"
	"strings"

	"github.com/panotile/panotile/edge/internal/policy/embedded"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/plugins"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// Optimal names the offline bound that keeps the most-requested files. It is not a plugin.
const Optimal = "optimal"

// trailingSetting matches the last :KEY=VALUE of a spec.
var trailingSetting = regexp.MustCompile(`:(\w+)=([^:]*)$`)

// SplitSettings returns one policy's name and settings. It takes the settings off the end,
// because the name may have a colon of its own, as a path with a drive letter does.
func SplitSettings(spec string) (name string, settings map[string]string) {
	name = spec
	settings = map[string]string{}
	for {
		match := trailingSetting.FindStringSubmatch(name)
		if match == nil {
			return name, settings
		}
		key, value := match[1], match[2]
		settings[key] = value
		name = strings.TrimSuffix(name, match[0])
	}
}

// SplitRoles cuts CACHE+TRIGGER in two, and returns any other spec as its one part. A
// plus sign may also belong to a path or a setting, as in c++/mine.wasm or history=1e+6.
func SplitRoles(spec string) []string {
	for i, char := range spec {
		if char != '+' {
			continue
		}
		before, after := spec[:i], spec[i+1:]
		if !namesPolicy(before) {
			continue
		}

		// After a setting, the plus sign is part of the value unless a policy follows.
		mayBeInSetting := strings.Contains(before, ":")
		if namesPolicy(after) || !mayBeInSetting {
			return []string{before, after}
		}
	}
	return []string{spec}
}

// namesPolicy reports whether a spec names a bundled policy, Optimal or a .wasm file.
func namesPolicy(spec string) bool {
	name, _ := SplitSettings(spec)
	_, isBundled := plugins.Find(name)
	return isBundled || name == Optimal || host.IsModuleName(name)
}

// Program compiles a .wasm file, or finds a bundled policy, which runs natively unless
// sandboxed is set. The error for an unknown name lists the role's bundled policies,
// and then otherNames, which are those that the caller handles itself.
func Program(name string, role abi.Role, sandboxed bool, otherNames ...string) (*host.Program, error) {
	if bundled, ok := plugins.Find(name); ok {
		return bundledProgram(bundled, sandboxed)
	}
	if !host.IsModuleName(name) {
		names := append(plugins.Names(role), otherNames...)
		return nil, fmt.Errorf("there is no such policy: use a .wasm file or one of %s", strings.Join(names, ", "))
	}

	wasm, err := host.ReadModule(name)
	if err != nil {
		return nil, err
	}
	return host.Compile(wasm)
}

func bundledProgram(bundled plugins.Bundled, sandboxed bool) (*host.Program, error) {
	if !sandboxed {
		return host.Native(bundled.New), nil
	}
	wasm, err := embedded.Plugin(context.Background(), bundled, nil)
	if err != nil {
		return nil, err
	}
	return host.Compile(wasm)
}
