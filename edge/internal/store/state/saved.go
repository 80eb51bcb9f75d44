package state

// This file reads and writes state.json, which has an edge's plugins and its choice of policies.

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/support/atomicfile"
)

const (
	// formatVersion is that of state.json.
	formatVersion = 1
	// maxPlugins bounds Saved.Plugins, and with it the modules that the folder keeps.
	maxPlugins = 64
	// byteOrderMark is what some editors put at the start of a file that they save.
	byteOrderMark = "\ufeff"
)

// ErrDamaged marks a state.json that cannot be read. The next change sets it aside.
var ErrDamaged = errors.New("the saved state is damaged")

// Policy is a plugin with its settings.
type Policy struct {
	Name     string            `json:"name"`
	Digest   string            `json:"sha256,omitempty"` // of the module; empty for a bundled one
	Settings map[string]string `json:"settings,omitempty"`
}

// Plugin is a plugin that can be used by name.
type Plugin struct {
	Name   string `json:"name"`
	Role   string `json:"role"`             // cache or trigger
	Source string `json:"source"`           // bundled, pushed, folder or flag
	Digest string `json:"sha256,omitempty"` // of the module; empty for a bundled one
}

// Choice is a policy that was made active, and when.
type Choice struct {
	Policy
	At time.Time `json:"at,omitzero"`
}

// Saved is what survives a restart.
type Saved struct {
	Version int `json:"version"`
	// History has the policies that were made active, by role, the latest last.
	History map[string][]Choice `json:"history"`
	// Plugins has the plugins that the edge was given, the latest last.
	Plugins []Plugin `json:"plugins"`
	// Seen has the digest of each file that was loaded from a plugins folder, by its path.
	Seen map[string]string `json:"seen"`
}

// Register adds a plugin, in place of any of its name, and forgets the oldest beyond a limit.
func (s *Saved) Register(plugin Plugin) {
	s.Plugins = slices.DeleteFunc(s.Plugins, func(old Plugin) bool { return old.Name == plugin.Name })
	s.Plugins = append(s.Plugins, plugin)
	if excess := len(s.Plugins) - maxPlugins; excess > 0 {
		s.Plugins = s.Plugins[excess:]
	}
}

// forgetDeletedFiles removes from Seen the files that no longer exist.
func (s *Saved) forgetDeletedFiles() {
	for path := range s.Seen {
		if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
			delete(s.Seen, path)
		}
	}
}

func (f *Folder) savedPath() string { return filepath.Join(f.dir, savedName) }

// Load reads the saved state. The result is usable, if empty, even with an error.
func (f *Folder) Load() (*Saved, error) {
	saved, err := readSaved(f.savedPath())
	saved.Version = formatVersion
	if saved.History == nil {
		saved.History = map[string][]Choice{}
	}
	if saved.Seen == nil {
		saved.Seen = map[string]string{}
	}
	return &saved, err
}

// readSaved parses a state.json. It returns the zero Saved for a missing file, and with any error.
func readSaved(path string) (Saved, error) {
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return Saved{}, nil
	}
	if err != nil {
		return Saved{}, err
	}

	var saved Saved
	err = json.Unmarshal(bytes.TrimPrefix(text, []byte(byteOrderMark)), &saved)
	// The version is checked before the error: a later format may give a field another type, which does
	// not stop the version from being read.
	if saved.Version > formatVersion {
		return Saved{}, fmt.Errorf("%s is from a later release, of format %d: "+
			"upgrade Panotile, or choose another folder with --state", path, saved.Version)
	}
	if err != nil {
		return Saved{}, fmt.Errorf("%w: %s: %w", ErrDamaged, path, err)
	}
	return saved, nil
}

// Update changes the saved state, whole or not at all, and deletes the modules that it no longer names.
// A damaged state.json is renamed, and the change starts from an empty state.
func (f *Folder) Update(change func(*Saved)) error {
	return f.withLock(func() error {
		saved, err := f.Load()
		if errors.Is(err, ErrDamaged) {
			err = os.Rename(f.savedPath(), f.savedPath()+".damaged")
		}
		if err != nil {
			return err
		}

		change(saved)
		saved.forgetDeletedFiles()

		text, err := json.MarshalIndent(saved, "", "  ")
		if err != nil {
			return err
		}
		if err := atomicfile.Write(f.savedPath(), append(text, '\n')); err != nil {
			return err
		}
		f.removeUnusedModules(saved)
		return nil
	})
}
