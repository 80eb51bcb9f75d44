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
	// The name of every draft's folder begins with draftPrefix. That of a draft that can be resumed is
	// resumablePrefix, a hash of the video's ID, a dash, and a hash of the key that Begin was given.
	draftPrefix     = ".panotile-draft-"
	resumablePrefix = draftPrefix + "of-"
	// resumableFor is how long an abandoned draft that can be resumed is kept.
	resumableFor = 7 * 24 * time.Hour
	// closeLockTimeout is how long Close waits for the library's lock. Packs hold that only for a few
	// renames, and one that is stuck with it must not keep another from ending.
	closeLockTimeout = 5 * time.Second

	mediaDir = "media" // within a draft: becomes the revision's folder
	videoDir = "video" // within a draft: becomes the video's folder
)

// Draft is a video being written in a hidden folder of its library, from where
// renames can publish it.
type Draft struct {
	library string       // the library's folder
	id      string       // the video's ID
	dir     string       // the draft's own folder
	inUse   *flock.Flock // held for as long as the draft is in use; a draft whose lock is free is abandoned
}

// Begin starts a draft, creating the library if need be, and removes the drafts
// of processes that were killed. It fails if the draft could not be published.
//
// Unless resumeKey is empty, it resumes a draft that was suspended or killed under the same ID and key.
// Its media and working files are then as they were. Such a draft is kept for a week, or until another
// draft is begun for the ID.
func Begin(ctx context.Context, library, id, resumeKey string) (*Draft, error) {
	if err := manifest.CheckID(id); err != nil {
		return nil, fmt.Errorf("%w; choose another with --name", err)
	}
	d := &Draft{library: filepath.Clean(library), id: id}
	if err := makeDirAll(d.library); err != nil {
		return nil, fmt.Errorf("cannot make the library's folder: %w; choose another --out", err)
	}

	err := withLock(ctx, d.library, func() error { return d.openLocked(resumeKey) })
	if err != nil {
		return nil, err
	}
	emptyTrash(d.library)
	return d, nil
}

// openLocked gives the draft its folder and locks that. It moves to the trash the abandoned drafts
// that will not be resumed. The caller holds the library's lock.
func (d *Draft) openLocked(resumeKey string) error {
	if _, err := d.checkDestination(); err != nil {
		return err
	}
	abandoned, err := abandonedDrafts(d.library)
	if err != nil {
		return err
	}

	d.dir, err = d.makeOrResumeDir(resumeKey, abandoned)
	if err != nil {
		return fmt.Errorf("cannot write to the library: %w; choose another --out", err)
	}
	for _, dir := range abandoned {
		isForSameVideo := strings.HasPrefix(filepath.Base(dir), resumablePrefixOf(d.id))
		if dir != d.dir && (isForSameVideo || !isStillResumable(dir)) {
			_, _ = moveToTrash(dir) // what stays is hidden, and the next draft tries again
		}
	}

	d.inUse = flock.New(filepath.Join(d.dir, lockName))
	return d.inUse.Lock()
}

// makeOrResumeDir returns the folder for the draft. With a key, that is the folder which the ID and the
// key name, unless it cannot be had, as when another process is using it. Otherwise it is a new folder
// with a random name.
func (d *Draft) makeOrResumeDir(resumeKey string, abandoned []string) (string, error) {
	if resumeKey == "" {
		return os.MkdirTemp(d.library, draftPrefix)
	}

	name := fmt.Sprintf("%s%016x", resumablePrefixOf(d.id), xxhash.Sum64String(resumeKey))
	dir := filepath.Join(d.library, name)
	if !slices.Contains(abandoned, dir) {
		if err := os.Mkdir(dir, 0o700); err != nil {
			return os.MkdirTemp(d.library, draftPrefix)
		}
	}

	// Only media and working files are resumed. The files beside the manifest are written anew.
	if err := os.RemoveAll(filepath.Join(dir, videoDir)); err != nil {
		return "", err
	}
	return dir, nil
}

// resumablePrefixOf returns how the names of one video's resumable drafts begin.
func resumablePrefixOf(id string) string {
	return fmt.Sprintf("%s%016x-", resumablePrefix, xxhash.Sum64String(id))
}

// isStillResumable reports whether an abandoned draft was begun with a key, and changed within resumableFor.
func isStillResumable(dir string) bool {
	info, err := os.Stat(dir)
	if err != nil {
		return false
	}
	return strings.HasPrefix(info.Name(), resumablePrefix) && time.Since(info.ModTime()) < resumableFor
}

// abandonedDrafts returns the folders of the drafts in a library that no process is using.
func abandonedDrafts(library string) ([]string, error) {
	entries, err := os.ReadDir(library)
	if err != nil {
		return nil, err
	}
	var dirs []string
	for _, entry := range entries {
		isDraft := entry.IsDir() && strings.HasPrefix(entry.Name(), draftPrefix)
		dir := filepath.Join(library, entry.Name())
		if isDraft && isAbandoned(dir) {
			dirs = append(dirs, dir)
		}
	}
	return dirs, nil
}

// isAbandoned reports whether a draft's lock is free, by taking it for a moment.
func isAbandoned(dir string) bool {
	lock := flock.New(filepath.Join(dir, lockName))
	acquired, _ := lock.TryLock()
	if !acquired {
		return false
	}
	err := lock.Unlock()
	return err == nil
}

// Scratch returns a path for a working file, which goes when the draft does.
func (d *Draft) Scratch(name string) string { return filepath.Join(d.dir, "scratch-"+name) }

// WriteMedia writes a file of the revision's folder, at a slash-separated path. It is safe for concurrent use.
func (d *Draft) WriteMedia(path string, data []byte) error {
	return writeFile(d.mediaPath(path), data)
}

// ReadMedia returns a file that WriteMedia wrote.
func (d *Draft) ReadMedia(path string) ([]byte, error) {
	return os.ReadFile(d.mediaPath(path))
}

// RemoveMedia removes a file that WriteMedia wrote, if there is one.
func (d *Draft) RemoveMedia(path string) error {
	err := os.Remove(d.mediaPath(path))
	if errors.Is(err, os.ErrNotExist) {
		return nil
	}
	return err
}

func (d *Draft) mediaPath(path string) string {
	return filepath.Join(d.dir, mediaDir, filepath.FromSlash(path))
}

// Write writes a file that lies beside the manifest.
func (d *Draft) Write(name string, data []byte) error {
	return writeFile(filepath.Join(d.dir, videoDir, name), data)
}

// Suspend leaves the draft for a later Begin to resume.
func (d *Draft) Suspend() {
	_ = d.inUse.Unlock() // if this fails, the end of the process frees the lock
}

// Close removes all that was not published, and all that publishing replaced.
func (d *Draft) Close() error {
	ctx, cancel := context.WithTimeout(context.Background(), closeLockTimeout)
	defer cancel()

	var trash string
	err := withLock(ctx, d.library, func() (err error) {
		if err := d.inUse.Unlock(); err != nil {
			return err
		}
		trash, err = moveToTrash(d.dir)
		return err
	})
	if err != nil {
		// The library cannot be locked, or the folder not renamed. Deleting it in place may still work.
		return errors.Join(d.inUse.Unlock(), os.RemoveAll(d.dir))
	}
	return os.RemoveAll(trash)
}
