package library

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/gofrs/flock"

	"github.com/panotile/panotile/shared/manifest"
)

const (
	draftPrefix = ".panotile-draft-"
	resumable   = "of-"
	keptFor     = 7 * 24 * time.Hour
	mediaDir    = "media" // within a draft: becomes the revision's folder
	videoDir    = "video" // within a draft: becomes the video's folder
)

// Draft is a video being written in a hidden folder of its library, from where
// renames can publish it.
type Draft struct {
	library, id, dir string
	alive            *flock.Flock // held for as long as the draft is in use
}

// Begin starts a draft, creating the library if need be, and removes the drafts
// of processes that were killed. It fails if the draft could not be published.
//
// Unless key is empty, it takes up a draft that was suspended or killed under the same ID and key. Its
// media and working files are then as they were. Such a draft is kept for keptFor, or until the ID has another.
func Begin(ctx context.Context, library, id, key string) (*Draft, error) {
	if err := manifest.CheckID(id); err != nil {
		return nil, fmt.Errorf("%w; choose another with --name", err)
	}
	d := &Draft{library: filepath.Clean(library), id: id}
	if err := makeDir(d.library); err != nil {
		return nil, fmt.Errorf("cannot make the library's folder: %w; choose another --out", err)
	}
	var abandoned []string
	err := locked(ctx, d.library, func() (err error) {
		if _, err = d.checkPlace(); err != nil {
			return err
		}
		if abandoned, err = abandonedDrafts(d.library); err != nil {
			return err
		}
		ofID := fmt.Sprintf("%s%s%016x-", draftPrefix, resumable, xxhash.Sum64String(id))
		own := filepath.Join(d.library, fmt.Sprintf("%s%016x", ofID, xxhash.Sum64String(key)))
		if key != "" && (slices.Contains(abandoned, own) || os.Mkdir(own, 0o700) == nil) {
			d.dir, err = own, os.RemoveAll(filepath.Join(own, videoDir))
		} else {
			d.dir, err = os.MkdirTemp(d.library, draftPrefix)
		}
		abandoned = slices.DeleteFunc(abandoned, func(dir string) bool {
			return dir == d.dir || !strings.HasPrefix(filepath.Base(dir), ofID) && worthKeeping(dir)
		})
		if err != nil {
			return fmt.Errorf("cannot write to the library: %w; choose another --out", err)
		}
		d.alive = flock.New(filepath.Join(d.dir, lockName))
		return d.alive.Lock()
	})
	if err != nil {
		return nil, err
	}
	for _, dir := range abandoned {
		_ = os.RemoveAll(dir) // what stays is hidden, and the next draft tries again
	}
	return d, nil
}

func worthKeeping(dir string) bool {
	info, err := os.Stat(dir)
	return err == nil && strings.HasPrefix(info.Name(), draftPrefix+resumable) && time.Since(info.ModTime()) < keptFor
}

func abandonedDrafts(library string) (dirs []string, err error) {
	entries, err := os.ReadDir(library)
	for _, e := range entries {
		if !e.IsDir() || !strings.HasPrefix(e.Name(), draftPrefix) {
			continue
		}
		dir := filepath.Join(library, e.Name())
		lock := flock.New(filepath.Join(dir, lockName))
		if free, _ := lock.TryLock(); free && lock.Unlock() == nil {
			dirs = append(dirs, dir)
		}
	}
	return dirs, err
}

// Scratch returns a path for a working file, which goes when the draft does.
func (d *Draft) Scratch(name string) string { return filepath.Join(d.dir, "scratch-"+name) }

// WriteMedia writes a file of the revision's folder. It is safe for concurrent use.
func (d *Draft) WriteMedia(path string, data []byte) error {
	return writeFile(filepath.Join(d.dir, mediaDir, filepath.FromSlash(path)), data)
}

// ReadMedia reads one back.
func (d *Draft) ReadMedia(path string) ([]byte, error) {
	return os.ReadFile(filepath.Join(d.dir, mediaDir, filepath.FromSlash(path)))
}

// Write writes a file that lies beside the manifest.
func (d *Draft) Write(name string, data []byte) error {
	return writeFile(filepath.Join(d.dir, videoDir, name), data)
}

// Suspend leaves the draft for a later Begin.
func (d *Draft) Suspend() { _ = d.alive.Unlock() } // or the process's end does

// Close removes all that was not published, and all that publishing replaced.
func (d *Draft) Close() error { return errors.Join(d.alive.Unlock(), os.RemoveAll(d.dir)) }
