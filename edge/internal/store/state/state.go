// Package state is an edge's state folder: its admin token, the modules that it
// has been given, and the choice of policies. Several edges may share one.
//
//	token               readable by its owner only
//	link-key            likewise; signs links, and is made when first needed
//	fleet-token         likewise; admits edges to the NATS server that this one embeds
//	fleet/              that server's store, and what each edge remembers of its fleet
//	state.json          a Saved
//	modules/SHA256.wasm
package state

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/gofrs/flock"

	"github.com/panotile/panotile/edge/internal/support/atomicfile"
)

const (
	version    = 1
	maxPlugins = 64
	// grace keeps a module that an edge is still in the middle of activating.
	grace = time.Minute
)

// ErrDamaged marks a state.json that cannot be read. The next change sets it aside.
var ErrDamaged = errors.New("the saved state is damaged")

// Policy is a plugin with its settings.
type Policy struct {
	Name     string            `json:"name"`
	Digest   string            `json:"sha256,omitempty"` // of the module; empty for a bundled one
	Settings map[string]string `json:"settings,omitempty"`
}

// Available is a plugin that can be used by name.
type Available struct {
	Name   string `json:"name"`
	Role   string `json:"role"`
	Source string `json:"source"` // bundled, pushed, folder or flag
	Digest string `json:"sha256,omitempty"`
}

// Saved is what survives a restart.
type Saved struct {
	Version int                 `json:"version"`
	History map[string][]Choice `json:"history"` // by role, the latest last
	Plugins []Available         `json:"plugins"`
	Seen    map[string]string   `json:"seen"` // the digest of each file loaded from a plugins folder
}

// Choice is a policy that was made active.
type Choice struct {
	Policy
	At time.Time `json:"at,omitzero"`
}

// Register adds a plugin, in place of any of its name, and forgets the oldest beyond a limit.
func (s *Saved) Register(a Available) {
	s.Plugins = append(slices.DeleteFunc(s.Plugins, func(old Available) bool { return old.Name == a.Name }), a)
	s.Plugins = s.Plugins[max(0, len(s.Plugins)-maxPlugins):]
}

// Folder is an open state folder. It is safe for concurrent use.
type Folder struct {
	Token     string
	dir       string
	temporary bool
}

// Open makes the folder and the token if need be. With no name, the folder is a
// temporary one that Close removes.
func Open(dir string) (_ *Folder, err error) {
	f := &Folder{dir: dir, temporary: dir == ""}
	if f.temporary {
		f.dir, err = os.MkdirTemp("", "panotile-state-")
	}
	if err == nil {
		err = os.MkdirAll(filepath.Join(f.dir, "modules"), 0o700)
	}
	if err == nil {
		err = f.makeSecret(tokenName)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot use the state folder (%w): choose another with --state", err)
	}
	f.Token, err = ReadToken(f.dir)
	return f, err
}

// Close ends the use of the folder.
func (f *Folder) Close() {
	if f.temporary {
		_ = os.RemoveAll(f.dir)
	}
}

func (f *Folder) locked(do func() error) error {
	lock := flock.New(filepath.Join(f.dir, "lock"))
	if err := lock.Lock(); err != nil {
		return err
	}
	return errors.Join(do(), lock.Unlock())
}

// Load reads the saved state. The result is usable, if empty, even with an error.
func (f *Folder) Load() (*Saved, error) {
	path, s := filepath.Join(f.dir, "state.json"), new(Saved)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	} else if err == nil {
		// A field of the wrong type does not stop the version from being read.
		err = json.Unmarshal([]byte(strings.TrimPrefix(string(text), "\ufeff")), s)
		if s.Version > version {
			err = fmt.Errorf("%s is from a later release, of format %d: upgrade Panotile, or choose another folder with --state", path, s.Version)
		} else if err != nil {
			err = fmt.Errorf("%w: %s: %w", ErrDamaged, path, err)
		}
	}
	if err != nil {
		s = new(Saved)
	}
	if s.Version = version; s.History == nil {
		s.History = map[string][]Choice{}
	}
	if s.Seen == nil {
		s.Seen = map[string]string{}
	}
	return s, err
}

// Update changes the saved state, whole or not at all, and drops what it no longer needs.
func (f *Folder) Update(change func(*Saved)) error {
	return f.locked(func() error {
		path := filepath.Join(f.dir, "state.json")
		s, err := f.Load()
		if errors.Is(err, ErrDamaged) {
			err = os.Rename(path, path+".damaged")
		}
		if err != nil {
			return err
		}
		change(s)
		for file := range s.Seen {
			if _, err := os.Stat(file); errors.Is(err, fs.ErrNotExist) {
				delete(s.Seen, file)
			}
		}
		text, err := json.MarshalIndent(s, "", "  ")
		if err == nil {
			err = atomicfile.Write(path, append(text, '\n'))
		}
		if err == nil {
			f.sweep(s)
		}
		return err
	})
}

func (f *Folder) sweep(s *Saved) {
	needed := map[string]bool{}
	for _, p := range s.Plugins {
		needed[p.Digest] = true
	}
	for _, history := range s.History {
		for _, choice := range history {
			needed[choice.Digest] = true
		}
	}
	entries, _ := os.ReadDir(filepath.Join(f.dir, "modules"))
	for _, entry := range entries {
		digest, ok := strings.CutSuffix(entry.Name(), ".wasm")
		if !ok || len(digest) != 2*sha256.Size || needed[digest] {
			continue
		}
		if info, err := entry.Info(); err == nil && time.Since(info.ModTime()) > grace {
			_ = os.Remove(f.modulePath(digest))
		}
	}
}

// Digest returns the name under which a module is kept.
func Digest(wasm []byte) string {
	sum := sha256.Sum256(wasm)
	return hex.EncodeToString(sum[:])
}

func (f *Folder) modulePath(digest string) string {
	return filepath.Join(f.dir, "modules", filepath.Base(digest)+".wasm")
}

// Keep stores a module. It stays for as long as the saved state names it.
func (f *Folder) Keep(wasm []byte) error {
	if err := atomicfile.Write(f.modulePath(Digest(wasm)), wasm); err != nil {
		return fmt.Errorf("the edge cannot store it: %w", err)
	}
	return nil
}

// Module returns a stored module. read is the plugin host's reader, which knows how large a module may be.
func (f *Folder) Module(digest string, read func(path string) ([]byte, error)) ([]byte, error) {
	wasm, err := read(f.modulePath(digest))
	if err != nil || Digest(wasm) != digest {
		return nil, fmt.Errorf("its stored copy %s is missing or damaged: push it again", f.modulePath(digest))
	}
	return wasm, nil
}
