package state

// This file stores the WebAssembly modules of plugins, each under the digest of its bytes.

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/panotile/panotile/edge/internal/support/atomicfile"
)

const (
	moduleSuffix = ".wasm"
	digestLength = 2 * sha256.Size // in hexadecimal digits
	// newModuleGrace is how long a module is kept although the saved state does not name it. An edge
	// may still be in the middle of activating it.
	newModuleGrace = time.Minute
)

// Digest returns the name under which a module is kept: its SHA-256, in hexadecimal.
func Digest(wasm []byte) string {
	sum := sha256.Sum256(wasm)
	return hex.EncodeToString(sum[:])
}

// modulePath returns where a module is kept. Whatever the digest holds, the path is in the folder of modules.
func (f *Folder) modulePath(digest string) string {
	return filepath.Join(f.dir, modulesDir, filepath.Base(digest)+moduleSuffix)
}

// StoreModule stores a module. It stays for as long as the saved state names it.
func (f *Folder) StoreModule(wasm []byte) error {
	path := f.modulePath(Digest(wasm))
	if err := atomicfile.Write(path, wasm); err != nil {
		return fmt.Errorf("the edge cannot store it: %w", err)
	}
	return nil
}

// Module returns a stored module, checked against its digest. read is the plugin host's reader,
// which knows how large a module may be.
func (f *Folder) Module(digest string, read func(path string) ([]byte, error)) ([]byte, error) {
	path := f.modulePath(digest)
	wasm, err := read(path)
	if err != nil || Digest(wasm) != digest {
		return nil, fmt.Errorf("its stored copy %s is missing or damaged: push it again", path)
	}
	return wasm, nil
}

// removeUnusedModules deletes the modules that the saved state does not name, unless they are new.
// It ignores failures, since the next update tries again.
func (f *Folder) removeUnusedModules(saved *Saved) {
	inUse := saved.digestsInUse()
	entries, _ := os.ReadDir(filepath.Join(f.dir, modulesDir))
	for _, entry := range entries {
		digest, hasSuffix := strings.CutSuffix(entry.Name(), moduleSuffix)
		isModule := hasSuffix && len(digest) == digestLength
		if !isModule || inUse[digest] {
			continue
		}
		info, err := entry.Info()
		if err == nil && time.Since(info.ModTime()) > newModuleGrace {
			_ = os.Remove(f.modulePath(digest))
		}
	}
}

// digestsInUse returns the set of modules that the plugins and the history name.
func (s *Saved) digestsInUse() map[string]bool {
	inUse := map[string]bool{}
	for _, plugin := range s.Plugins {
		inUse[plugin.Digest] = true
	}
	for _, choices := range s.History {
		for _, choice := range choices {
			inUse[choice.Digest] = true
		}
	}
	return inUse
}
