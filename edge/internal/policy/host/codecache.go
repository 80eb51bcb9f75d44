// This file has the two caches of compiled code, one in memory and one on disk.
// Each drops the module that was used least recently.

package host

import (
	"crypto/sha256"
	"encoding/hex"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"
)

// How many compiled modules each cache keeps. Higher limits would save more compiling, and take more room.
const (
	maxModulesInMemory = 6
	maxModulesOnDisk   = 48
)

// minDiskCachedBytes is the size of module below which compiling is as quick as reading the result from disk.
const minDiskCachedBytes = 100_000

// recentModules is the process's cache in memory.
var recentModules memoryCache

// memoryCache holds the modules that were compiled or asked for last. It is safe for concurrent use.
type memoryCache struct {
	mu      sync.Mutex
	modules []*compiledModule // the most recently used is last
}

// get returns the module with this digest, or nil.
func (c *memoryCache) get(digest [sha256.Size]byte) *compiledModule {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.touch(digest)
}

// add caches a module, unless another goroutine has compiled the same one meanwhile.
func (c *memoryCache) add(module *compiledModule) {
	c.mu.Lock()
	defer c.mu.Unlock()

	existing := c.touch(module.digest)
	if existing != nil {
		return
	}
	if len(c.modules) == maxModulesInMemory {
		c.modules = slices.Delete(c.modules, 0, 1)
	}
	c.modules = append(c.modules, module)
}

// touch makes the module with this digest the most recently used, and returns it,
// or nil if there is none. The caller holds mu.
func (c *memoryCache) touch(digest [sha256.Size]byte) *compiledModule {
	i := slices.IndexFunc(c.modules, func(module *compiledModule) bool { return module.digest == digest })
	if i < 0 {
		return nil
	}
	module := c.modules[i]
	c.modules = slices.Delete(c.modules, i, i+1)
	c.modules = append(c.modules, module)
	return module
}

// prepareDiskCache returns the folder for one metered module's machine code, or ""
// if that is not to be cached. If the folder is new, older ones make room for it.
func prepareDiskCache(metered []byte) string {
	userCache, err := os.UserCacheDir()
	if err != nil || len(metered) < minDiskCachedBytes {
		return ""
	}
	root := filepath.Join(userCache, "panotile", "compiled")
	digest := sha256.Sum256(metered)
	dir := filepath.Join(root, hex.EncodeToString(digest[:16]))

	// A folder's modification time is its last use. Setting it fails if the folder does not exist yet.
	now := time.Now()
	if err := os.Chtimes(dir, now, now); err != nil {
		pruneDiskCache(root, maxModulesOnDisk-1)
	}
	return dir
}

// pruneDiskCache removes the folders in root, except for the keep most recently used.
func pruneDiskCache(root string, keep int) {
	entries, _ := os.ReadDir(root)
	var folders []os.FileInfo
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil {
			folders = append(folders, info)
		}
	}
	if len(folders) <= keep {
		return
	}

	newestFirst := func(a, b os.FileInfo) int { return b.ModTime().Compare(a.ModTime()) }
	slices.SortFunc(folders, newestFirst)
	for _, stale := range folders[keep:] {
		_ = os.RemoveAll(filepath.Join(root, stale.Name()))
	}
}
