// Package spec reads the way that experiments name a policy:
// NAME or FILE.wasm, then any settings as :KEY=VALUE.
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

var trailingSetting = regexp.MustCompile(`:(\w+)=([^:]*)$`)

// Split returns the name, which may be a path with a drive letter, and the settings.
func Split(spec string) (string, map[string]string) {
	settings := map[string]string{}
	for {
		found := trailingSetting.FindStringSubmatch(spec)
		if found == nil {
			return spec, settings
		}
		settings[found[1]], spec = found[2], strings.TrimSuffix(spec, found[0])
	}
}

// Parts cuts CACHE+TRIGGER in two. Any other plus sign is part of a path or a setting.
func Parts(spec string) []string {
	isPolicy := func(part string) bool {
		name, _ := Split(part)
		_, bundled := plugins.Find(name)
		return bundled || name == Optimal || host.IsModuleName(name)
	}
	for i, r := range spec {
		if r == '+' && isPolicy(spec[:i]) && (isPolicy(spec[i+1:]) || !strings.Contains(spec[:i], ":")) {
			return []string{spec[:i], spec[i+1:]}
		}
	}
	return []string{spec}
}

// Optimal is the offline bound that keeps the most-requested files.
const Optimal = "optimal"

// Program compiles a module, or finds a bundled policy, which runs natively
// unless sandboxed is set. An error offers the caller's other names too.
func Program(name string, role abi.Role, sandboxed bool, others ...string) (*host.Program, error) {
	var wasm []byte
	var err error
	switch bundled, ok := plugins.Find(name); {
	case ok && !sandboxed:
		return host.Native(bundled.New), nil
	case ok:
		wasm, err = embedded.Plugin(context.Background(), bundled, nil)
	case host.IsModuleName(name):
		wasm, err = host.ReadModule(name)
	default:
		err = fmt.Errorf("there is no such policy: use a .wasm file or one of %s", strings.Join(append(plugins.Names(role), others...), ", "))
	}
	if err != nil {
		return nil, err
	}
	return host.Compile(wasm)
}
