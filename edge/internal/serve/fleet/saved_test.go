package fleet

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/store/state"
)

// withStateFile returns the Config of an edge whose state file has some text, and the file's path.
func withStateFile(t *testing.T, text string) (Config, string) {
	cfg := Config{Name: "a", Dir: t.TempDir()}
	path := filepath.Join(cfg.Dir, "default.a", stateFileName)
	check(t, os.MkdirAll(filepath.Dir(path), 0o700))
	check(t, os.WriteFile(path, []byte(text), 0o600))
	return cfg, path
}

func TestTheStateOutlastsARestartAndBelongsToOneEdge(t *testing.T) {
	cfg := Config{Name: "a", Dir: t.TempDir()}
	first := newUnstarted(t, cfg)
	first.handleMemberEntry(entryOf(newMember("b")))
	first.Close() // so that the key below starts no link to b
	first.updateState(func() {
		first.saved.Key = "the-key"
		first.saved.OwnPolicies["cache"] = state.Policy{Name: "lru", Settings: map[string]string{"x": "1"}}
		first.saved.PlanDigest = "00ff"
	})

	second := newUnstarted(t, cfg)
	if !reflect.DeepEqual(second.saved, first.saved) || len(second.saved.Members) != 1 {
		t.Errorf("saved %+v, and loaded %+v", first.saved, second.saved)
	}

	for _, other := range []Config{{Name: "c", Dir: cfg.Dir}, {Name: "a", Fleet: "other", Dir: cfg.Dir}} {
		if key := newUnstarted(t, other).Key(); key != "" {
			t.Errorf("%+v loaded the key %q", other, key)
		}
	}
}

func TestTheFirstFormatOfTheStateFileIsRead(t *testing.T) {
	cfg, _ := withStateFile(t, `{"version": 1, "key": "k", "plan": "00ff", "before": {"cache": {"name": "lfu"}},
		"members": {"b": {"version": 1, "name": "b", "run": "r", "cert_sha256": "c", "signed_links": true}}}`)

	want := savedState{
		Version:     1,
		Key:         "k",
		PlanDigest:  "00ff",
		OwnPolicies: map[string]state.Policy{"cache": {Name: "lfu"}},
		Members: map[string]Member{
			"b": {Version: 1, Figures: Figures{Name: "b"}, RunID: "r", CertDigest: "c", SignedLinks: true},
		},
	}
	if got := newUnstarted(t, cfg).saved; !reflect.DeepEqual(got, want) {
		t.Errorf("loaded %+v, want %+v", got, want)
	}
}

func TestADamagedStateFileIsIgnored(t *testing.T) {
	for _, text := range []string{"", `{"version": 1, "key": "k", "mem`, `{"version": 1, "key": "k"}`, "[]"} {
		cfg, _ := withStateFile(t, text)
		f := newUnstarted(t, cfg)
		f.handleMemberEntry(entryOf(newMember("b")))
		if f.Key() != "" || len(f.zoneMembers()) != 1 {
			t.Errorf("%q gave the state %+v", text, f.saved)
		}
	}
}

func TestAStateFileOfALaterReleaseIsRefusedAndKept(t *testing.T) {
	const later = `{"version": 2, "members": ["of another type"]}`
	cfg, path := withStateFile(t, later)

	_, err := New(cfg, ownAddress, discardLog)
	if err == nil || !strings.Contains(err.Error(), "upgrade Panotile") {
		t.Errorf("New gave %v", err)
	}
	text, err := os.ReadFile(path)
	check(t, err)
	if string(text) != later {
		t.Errorf("the file has become %q", text)
	}
}
