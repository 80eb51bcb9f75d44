package fleet

// This file keeps on disk what an edge needs to go on lending, borrowing and following its plan if it restarts while
// NATS is down.

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/panotile/panotile/edge/internal/store/state"
	"github.com/panotile/panotile/edge/internal/support/atomicfile"
)

// The files in Config.Dir.
const (
	stateFileName = "fleet.json"   // a savedState
	planFileName  = "plan.json.gz" // the plan that the edge follows
)

// savedState is the part of a Fleet's state that outlasts a restart.
type savedState struct {
	Version int `json:"version"`
	// Key is the secret that the fleet's edges share.
	Key string `json:"key"`
	// Members has the last heartbeat of each other edge of the zone, by name.
	Members map[string]Member `json:"members"`
	// OwnPolicies has, by role, the policy that the edge ran before the fleet chose one. The edge returns to it when
	// the fleet's last choice for that role is rolled back.
	OwnPolicies map[string]state.Policy `json:"before"`
	// PlanDigest is the SHA-256 of the plan's file, or empty if the edge follows no plan.
	PlanDigest string `json:"plan,omitempty"`
}

// loadState sets f.saved from the last run's file, and makes sure that the folder exists. A missing or damaged file
// leaves the state empty, since NATS supplies it again. A file of a later release is an error, and is not overwritten.
func (f *Fleet) loadState() error {
	f.saved = savedState{
		Version:     formatVersion,
		Members:     map[string]Member{},
		OwnPolicies: map[string]state.Policy{},
	}
	if f.cfg.Dir == "" {
		return nil
	}

	path := filepath.Join(f.cfg.Dir, stateFileName)
	loaded, err := readStateFile(path)
	if loaded.Version > formatVersion {
		return fmt.Errorf("%s is from a later release, of format %d: "+
			"upgrade Panotile, or choose another folder with --state", path, loaded.Version)
	}

	isComplete := err == nil && loaded.Members != nil && loaded.OwnPolicies != nil
	switch {
	case isComplete:
		f.saved = loaded
	case !errors.Is(err, fs.ErrNotExist):
		f.log.Warn("what the edge remembered of its fleet is damaged, and comes from NATS again",
			"file", path, "error", err)
	}
	return os.MkdirAll(f.cfg.Dir, 0o700)
}

// readStateFile decodes a state file. With an error it still returns the fields that could be decoded, so that the
// version of a later format can be seen.
func readStateFile(path string) (savedState, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return savedState{}, err
	}
	var loaded savedState
	err = json.Unmarshal(text, &loaded)
	return loaded, err
}

// saveState writes f.saved to its file. The caller must not hold f.mu.
func (f *Fleet) saveState() {
	f.saveMu.Lock()
	defer f.saveMu.Unlock()

	f.mu.Lock()
	text, _ := json.Marshal(f.saved) // every field can be encoded
	f.mu.Unlock()

	f.saveFile(stateFileName, text)
}

// saveFile replaces a file in Config.Dir, if the edge has one. A failure is only logged, since the edge works without
// the file for as long as it runs.
func (f *Fleet) saveFile(name string, content []byte) {
	if f.cfg.Dir == "" {
		return
	}
	if err := atomicfile.Write(filepath.Join(f.cfg.Dir, name), content); err != nil {
		f.log.Warn("after a restart the edge will need NATS to rejoin its fleet", "error", err)
	}
}
