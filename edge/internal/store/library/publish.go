package library

// This file moves a finished draft into its library. Every step is a rename, and the manifest moves
// after the files that it names, so a reader never finds a manifest without its media.

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/panotile/panotile/shared/manifest"
)

// Publish puts the draft in the library, in place of any video with its ID. A
// reader sees the old video or the new one, wherever the process may stop.
func (d *Draft) Publish(ctx context.Context, m *manifest.Manifest) error {
	if err := d.writeManifest(m); err != nil {
		return err
	}

	// With its media under the revision's name, the draft's video folder is as the library's will be.
	revision := m.Revision.String()
	if err := os.Rename(filepath.Join(d.dir, mediaDir), filepath.Join(d.dir, videoDir, revision)); err != nil {
		return err
	}

	return withLock(ctx, d.library, func() error {
		videoExists, err := d.checkDestination()
		if err != nil {
			return err
		}
		moveErr := d.moveIntoLibrary(revision, videoExists)
		listingErr := d.rewriteListing() // even a move that failed part of the way may have changed the video
		return errors.Join(moveErr, listingErr)
	})
}

// writeManifest checks a manifest, and writes it into the draft.
func (d *Draft) writeManifest(m *manifest.Manifest) error {
	if err := m.Validate(); err != nil {
		return err
	}
	data, err := json.MarshalIndent(m, "", "  ")
	if err != nil {
		return err
	}
	if len(data) > manifest.MaxBytes {
		return fmt.Errorf("the manifest would be over the limit of %d bytes; "+
			"use a longer --segment or a coarser --grid", manifest.MaxBytes)
	}
	return d.Write(manifest.FileName, data)
}

// destination returns the video's folder in the library.
func (d *Draft) destination() string { return filepath.Join(d.library, d.id) }

// checkDestination reports whether the library has a video with the draft's ID, and fails if
// publishing would overwrite anything else. An empty folder may be overwritten.
func (d *Draft) checkDestination() (videoExists bool, err error) {
	if err := checkListing(d.library); err != nil {
		return false, err
	}
	_, manifestErr := Read(d.library, d.id)
	if manifestErr == nil {
		return true, nil
	}

	path := d.destination()
	info, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	if err != nil {
		return false, fmt.Errorf("%w; choose another --name", err)
	}
	if info.IsDir() && isEmptyDir(path) {
		return false, nil
	}
	return false, fmt.Errorf("%q exists and is not a video that this release can replace (%w); "+
		"remove it, or choose another --name", path, manifestErr)
}

func isEmptyDir(path string) bool {
	entries, err := os.ReadDir(path)
	return err == nil && len(entries) == 0
}

// moveIntoLibrary moves the draft's video folder to its destination: whole for a new video, and
// otherwise entry by entry, into the folder that readers are using.
func (d *Draft) moveIntoLibrary(revision string, videoExists bool) error {
	source := filepath.Join(d.dir, videoDir)
	if !videoExists {
		_ = os.Remove(d.destination()) // an empty folder, if anything
		return os.Rename(source, d.destination())
	}
	if err := mergeDir(source, d.destination()); err != nil {
		return err
	}
	return d.retireOtherRevisions(revision)
}

// mergeDir moves a folder's content into another: folders first, and the manifest
// last. A folder that both have is a revision packed again, so its files replace
// their equals one by one, which also mends any that were damaged.
func mergeDir(sourceDir, targetDir string) error {
	entries, err := os.ReadDir(sourceDir)
	if err != nil {
		return err
	}
	var dirs, files, manifests []string
	for _, entry := range entries {
		switch {
		case entry.IsDir():
			dirs = append(dirs, entry.Name())
		case entry.Name() == manifest.FileName:
			manifests = append(manifests, entry.Name())
		default:
			files = append(files, entry.Name())
		}
	}

	for _, name := range slices.Concat(dirs, files, manifests) {
		source := filepath.Join(sourceDir, name)
		target := filepath.Join(targetDir, name)
		if isDir(target) {
			err = mergeDir(source, target)
		} else {
			err = os.Rename(source, target)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// retireOtherRevisions moves the video's other revisions into the draft. Close deletes them from
// there, so that deleting does not hold the library's lock. One failure does not stop the others.
func (d *Draft) retireOtherRevisions(current string) error {
	entries, readErr := os.ReadDir(d.destination())
	failures := []error{readErr}
	for _, entry := range entries {
		path := filepath.Join(d.destination(), entry.Name())
		if entry.Name() == current || !isRevisionDir(path) {
			continue
		}
		renameErr := os.Rename(path, d.Scratch(entry.Name()))
		failures = append(failures, renameErr)
	}
	return errors.Join(failures...)
}

// isRevisionDir reports whether a folder is one that the packager made: it is named like a revision,
// and has a first index page.
func isRevisionDir(path string) bool {
	var revision manifest.Hash
	if err := revision.UnmarshalText([]byte(filepath.Base(path))); err != nil {
		return false
	}
	_, err := os.Stat(filepath.Join(path, "index", "0.bin"))
	return err == nil
}

// rewriteListing replaces library.json, in one rename, with a listing of the videos that are there.
func (d *Draft) rewriteListing() error {
	data, err := buildListing(d.library)
	if err != nil {
		return err
	}
	temporary := d.Scratch(manifest.ListingName)
	if err := writeFile(temporary, data); err != nil {
		return err
	}
	return os.Rename(temporary, filepath.Join(d.library, manifest.ListingName))
}
