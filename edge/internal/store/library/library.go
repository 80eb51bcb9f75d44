// Package library changes a library folder so that its readers, who take no
// locks, only ever see whole videos. Any number of processes may do so at once.
//
// A video is written into a hidden [Draft], and then published by renames.
package library

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/panotile/panotile/shared/manifest"
)

const (
	// lockName is the lock file of a library, and of each draft.
	lockName = ".lock"
	// lockRetryInterval is how often a process tries for a library's lock while another has it.
	lockRetryInterval = 10 * time.Millisecond

	// Files and folders get these modes whatever the umask: a library exists to be read by a web server.
	fileMode = 0o644
	dirMode  = 0o755
)

// withLock runs change while no other process changes the library in dir. The system
// drops the lock of a process that dies.
func withLock(ctx context.Context, dir string, change func() error) error {
	lock := flock.New(filepath.Join(dir, lockName), flock.SetPermissions(fileMode))
	if _, err := lock.TryLockContext(ctx, lockRetryInterval); err != nil {
		return fmt.Errorf("cannot lock the library %q: %w", dir, err)
	}
	changeErr := change()
	unlockErr := lock.Unlock()
	return errors.Join(changeErr, unlockErr)
}

// Read returns the manifest of a video in a library.
func Read(dir, id string) (*manifest.Manifest, error) {
	if err := manifest.CheckID(id); err != nil {
		return nil, err
	}
	data, err := readLimited(filepath.Join(dir, id, manifest.FileName), manifest.MaxBytes)
	if err != nil {
		return nil, err
	}
	return manifest.Parse(data)
}

// readLimited reads a regular file of at most limit bytes.
func readLimited(path string, limit int64) ([]byte, error) {
	info, err := os.Stat(path) // if this fails, ReadFile reports why
	if err == nil && (info.Size() > limit || !info.Mode().IsRegular()) {
		return nil, fmt.Errorf("%q is not a file of at most %d bytes", path, limit)
	}
	return os.ReadFile(path)
}

// buildListing returns the content of library.json. It reads the videos' folders, so that it also
// follows videos that were copied in or deleted by hand.
func buildListing(dir string) ([]byte, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	listing := manifest.Listing{Version: manifest.Version, Videos: []manifest.Summary{}}
	for _, entry := range entries {
		id := entry.Name()
		if m, err := Read(dir, id); err == nil {
			listing.Videos = append(listing.Videos, m.Summary(id))
		}
	}
	return json.MarshalIndent(listing, "", "  ")
}

// checkListing refuses a folder whose library.json is another program's, or a later release's.
func checkListing(dir string) error {
	path := filepath.Join(dir, manifest.ListingName)
	if err := validateListingFile(path); err != nil {
		return fmt.Errorf("%q would be overwritten, but is not a listing that this release wrote (%w); "+
			"remove it, or choose another --out", path, err)
	}
	return nil
}

// validateListingFile returns an error unless the file is missing, empty, or a listing that this release can read.
func validateListingFile(path string) error {
	data, err := readLimited(path, manifest.MaxListingBytes)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	if len(data) == 0 {
		return nil
	}

	listing, err := manifest.ParseListing(data)
	if err != nil {
		return err
	}
	if listing.Videos == nil {
		return errors.New("it has no list of videos")
	}
	return nil
}

// writeFile writes a file that anyone can read, and makes the folders above it if they are missing.
func writeFile(path string, data []byte) error {
	err := os.WriteFile(path, data, fileMode)
	if errors.Is(err, fs.ErrNotExist) {
		if err := makeDirAll(filepath.Dir(path)); err != nil {
			return err
		}
		err = os.WriteFile(path, data, fileMode)
	}
	if err != nil {
		return err
	}
	trySetMode(path, fileMode)
	return nil
}

// makeDirAll is os.MkdirAll without the umask. Folders that exist keep their mode.
func makeDirAll(path string) error {
	err := makeNewDir(path)
	if isDir(path) {
		return nil // it may have been there before, or another goroutine may have made it meanwhile
	}
	return err
}

// makeNewDir makes a folder that anyone can read, and any that are missing above it. It fails if the folder exists.
func makeNewDir(path string) error {
	err := os.Mkdir(path, dirMode)
	parent := filepath.Dir(path)
	if errors.Is(err, fs.ErrNotExist) && parent != path {
		if err := makeDirAll(parent); err != nil {
			return err
		}
		err = os.Mkdir(path, dirMode)
	}
	if err != nil {
		return err
	}
	trySetMode(path, dirMode)
	return nil
}

// isDir reports whether a path is a folder, or a symbolic link to one.
func isDir(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// trySetMode sets a mode where the file system has them; FAT and some network mounts refuse.
func trySetMode(path string, mode fs.FileMode) { _ = os.Chmod(path, mode) }
