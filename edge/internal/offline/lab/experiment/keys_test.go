package experiment

import (
	"path/filepath"
	"slices"
	"testing"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/offline/scenario"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/plugins/lookahead"
	"github.com/panotile/panotile/plugins/lru"
	"github.com/panotile/panotile/plugins/sdk"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// originBytes returns the bytes that a policy misses of some events. Unless showKeys is set, key pictures reach the
// policy as files of a kind that no policy knows.
func originBytes(
	t *testing.T, events []abi.Event, capacity int64, newPolicy func() sdk.Policy, showKeys bool,
) (bytes int64) {
	t.Helper()
	plugin, err := host.Native(newPolicy).Start(host.Options{Capacity: capacity})
	if err != nil {
		t.Fatal(err)
	}
	defer plugin.Close()
	files := cache.New(capacity, nil)
	if err := files.Use(plugin); err != nil {
		t.Fatal(err)
	}

	for _, event := range events {
		event.Files = slices.Clone(event.Files)
		if !showKeys {
			hideKeys(event.Files)
		}
		if err := files.Apply(&event); err != nil {
			t.Fatal(err)
		}
		for _, file := range event.Files {
			if !file.Hit {
				bytes += int64(file.Size)
			}
		}
	}
	return bytes
}

// hideKeys gives the key pictures among some files kinds that no policy knows.
func hideKeys(files []abi.File) {
	const unknownKinds = 100
	for i := range files {
		if files[i].Kind.IsKey() {
			files[i].Kind += unknownKinds
		}
	}
}

func TestLookaheadsKnowledgeOfKeysLowersOriginBytes(t *testing.T) {
	folder := t.TempDir()
	testenv.WriteVideo(t, folder, testenv.VideoSpec{Compact: true, Segments: 20, KeyLife: 20, Silent: true})
	s, err := scenario.Parse(filepath.Join(folder, "test.yaml"), []byte(`
version: 1
videos: {library: ., count: 4, length: 60s}
viewers: {count: 80, per_minute: 30, quit_after: 60s, seek_every: 2m}
cache: {size: 4%}`))
	if err != nil {
		t.Fatal(err)
	}
	events, capacity, err := Events(t.Context(), s)
	if err != nil {
		t.Fatal(err)
	}

	knowing := originBytes(t, events, capacity, lookahead.New, true)
	for rival, bytes := range map[string]int64{
		"lru":                               originBytes(t, events, capacity, lru.New, true),
		"lookahead that does not know keys": originBytes(t, events, capacity, lookahead.New, false),
	} {
		if float64(knowing) > 0.9*float64(bytes) {
			t.Errorf("lookahead takes %d bytes from the origin, and %s takes %d", knowing, rival, bytes)
		}
	}
}
