package spec

import (
	"slices"
	"testing"
)

func TestOnlyAPlusAfterAPolicyNamesATrigger(t *testing.T) {
	for spec, want := range map[string][]string{
		"lru":                         {"lru"},
		"acrs+qrts:late=stall":        {"acrs", "qrts:late=stall"},
		"lru+nonsense":                {"lru", "nonsense"},
		"decay:history=1e+6":          {"decay:history=1e+6"},
		"decay:history=1e+6+always":   {"decay:history=1e+6", "always"},
		"c++/mine.wasm":               {"c++/mine.wasm"},
		"c++/mine.wasm+c++/mine.wasm": {"c++/mine.wasm", "c++/mine.wasm"},
	} {
		if got := SplitRoles(spec); !slices.Equal(got, want) {
			t.Errorf("%s: %q", spec, got)
		}
	}
}
