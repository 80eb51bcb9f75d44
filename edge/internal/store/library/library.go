// Package library changes a library folder so that its readers, who take no
// locks, only ever see whole videos. Any number of processes may do so at once.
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
	lockName = ".lock"
	// Whatever the umask: a library exists to be read by a web server.
	fileMode = 0o644
	dirMode  = 0o755
)

// locked runs change while no other process changes the library. The system
// drops the lock of a process that dies.
func locked(ctx context.Context, dir string, change func() error) error {
	lock := flock.New(filepath.Join(dir, lockName), flock.SetPermissions(fileMode))
	if _, err := lock.TryLockContext(ctx, 10*time.Millisecond); err != nil {
		return fmt.Errorf("cannot lock the library %q: %w", dir, err)
	}
	return errors.Join(change(), lock.Unlock())
}

// Read returns the manifest of a video in a library.
func Read(dir, id string) (*manifest.Manifest, error) {
	if err := manifest.CheckID(id); err != nil {
		return nil, err
	}
	data, err := readUpTo(filepath.Join(dir, id, manifest.FileName), manifest.MaxBytes)
	if err != nil {
		return nil, err
	}
	return manifest.Parse(data)
}

func readUpTo(path string, limit int64) ([]byte, error) {
	if info, err := os.Stat(path); err == nil && (info.Size() > limit || !info.Mode().IsRegular()) {
		return nil, fmt.Errorf("%q is not a file of at most %d bytes", path, limit)
	}
	return os.ReadFile(path)
}

// listing builds library.json from the folders, so that it also follows videos
// that were copied in or deleted by hand.
func listing(dir string) ([]byte, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	list := manifest.Listing{Version: manifest.Version, Videos: []manifest.Summary{}}
	for _, e := range entries {
		if m, err := Read(dir, e.Name()); err == nil {
			list.Videos = append(list.Videos, m.Summary(e.Name()))
		}
	}
	return json.MarshalIndent(list, "", "  ")
}

// checkListing refuses a folder whose library.json is another program's, or a
// later release's.
func checkListing(dir string) error {
	path := filepath.Join(dir, manifest.ListingName)
	data, err := readUpTo(path, manifest.MaxListingBytes)
	if errors.Is(err, fs.ErrNotExist) || err == nil && len(data) == 0 {
		return nil
	}
	var list *manifest.Listing
	if err == nil {
		list, err = manifest.ParseListing(data)
	}
	if err == nil && list.Videos == nil {
		err = errors.New("it has no list of videos")
	}
	if err != nil {
		return fmt.Errorf("%q would be overwritten, but is not a listing that this release wrote (%w); remove it, or choose another --out", path, err)
	}
	return nil
}

// writeFile writes a file that anyone can read, and the folders above it.
func writeFile(path string, data []byte) error {
	err := os.WriteFile(path, data, fileMode)
	if errors.Is(err, fs.ErrNotExist) {
		if err = makeDir(filepath.Dir(path)); err == nil {
			err = os.WriteFile(path, data, fileMode)
		}
	}
	if err == nil {
		share(path, fileMode)
	}
	return err
}

// makeDir is os.MkdirAll without the umask. Folders that exist keep their mode.
func makeDir(path string) error {
	err := os.Mkdir(path, dirMode)
	if parent := filepath.Dir(path); errors.Is(err, fs.ErrNotExist) && parent != path {
		if err = makeDir(parent); err == nil {
			err = os.Mkdir(path, dirMode)
		}
	}
	if err == nil {
		share(path, dirMode)
	}
	if info, statErr := os.Stat(path); statErr == nil && info.IsDir() {
		return nil
	}
	return err
}

// share sets a mode where the file system has them; FAT and some network mounts refuse.
func share(path string, mode fs.FileMode) { _ = os.Chmod(path, mode) }
