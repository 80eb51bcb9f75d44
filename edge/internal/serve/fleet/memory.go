package fleet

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

// version is that of every record, in NATS and on disk. Within one, a later release only adds fields.
const version = 1

const (
	memoryName = "fleet.json"
	planName   = "plan.json.gz"
)

// memory lets an edge that restarts while NATS is down go on lending, borrowing and following its plan.
type memory struct {
	Version int               `json:"version"`
	Key     string            `json:"key"`
	Members map[string]Member `json:"members"` // the others in its zone
	// Before has, by role, the policy that the edge ran until the fleet chose one.
	Before map[string]state.Policy `json:"before"`
	Plan   string                  `json:"plan,omitempty"` // the digest of planName
}

func (f *Fleet) recall() error {
	f.memory = memory{Version: version, Members: map[string]Member{}, Before: map[string]state.Policy{}}
	if f.cfg.Dir == "" {
		return nil
	}
	path, kept := filepath.Join(f.cfg.Dir, memoryName), memory{}
	text, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(text, &kept)
	}
	switch {
	case kept.Version > version:
		return fmt.Errorf("%s is from a later release, of format %d: upgrade Panotile, or choose another folder with --state", path, kept.Version)
	case err == nil && kept.Members != nil && kept.Before != nil:
		f.memory = kept
	case !errors.Is(err, fs.ErrNotExist):
		f.log.Warn("what the edge remembered of its fleet is damaged, and comes from NATS again", "file", path, "error", err)
	}
	return os.MkdirAll(f.cfg.Dir, 0o700)
}

// remember saves the memory. It must not have the lock.
func (f *Fleet) remember() {
	f.saving.Lock()
	defer f.saving.Unlock()
	f.mu.Lock()
	text, _ := json.Marshal(f.memory) // every field encodes
	f.mu.Unlock()
	f.keep(memoryName, text)
}

func (f *Fleet) keep(name string, content []byte) {
	if f.cfg.Dir == "" {
		return
	}
	if err := atomicfile.Write(filepath.Join(f.cfg.Dir, name), content); err != nil {
		f.log.Warn("after a restart the edge will need NATS to rejoin its fleet", "error", err)
	}
}
