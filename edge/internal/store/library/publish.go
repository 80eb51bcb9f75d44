package library

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/panotile/panotile/shared/manifest"
)

// Publish puts the draft in the library, in place of any video with its ID. A
// reader sees the old video or the new one, wherever the process may stop.
func (d *Draft) Publish(ctx context.Context, m *manifest.Manifest) error {
	if err := m.Validate(); err != nil {
		return err
	}
	data, err := json.MarshalIndent(m, "", "  ")
	if err != nil {
		return err
	}
	if len(data) > manifest.MaxBytes {
		return fmt.Errorf("the manifest would be over the limit of %d bytes; use a longer --segment or a coarser --grid", manifest.MaxBytes)
	}
	if err := d.Write(manifest.FileName, data); err != nil {
		return err
	}
	from, to, revision := filepath.Join(d.dir, videoDir), filepath.Join(d.library, d.id), m.Revision.String()
	if err := os.Rename(filepath.Join(d.dir, mediaDir), filepath.Join(from, revision)); err != nil {
		return err
	}
	return locked(ctx, d.library, func() error {
		taken, err := d.checkPlace()
		if err != nil {
			return err
		}
		if !taken {
			_ = os.Remove(to) // an empty folder, if anything
			err = os.Rename(from, to)
		} else if err = merge(from, to); err == nil {
			err = d.retire(to, revision)
		}
		return errors.Join(err, d.relist())
	})
}

// checkPlace reports whether a video has the draft's ID, and fails if publishing
// would overwrite anything else.
func (d *Draft) checkPlace() (taken bool, err error) {
	if err := checkListing(d.library); err != nil {
		return false, err
	}
	path := filepath.Join(d.library, d.id)
	if _, err = Read(d.library, d.id); err == nil {
		return true, nil
	}
	info, statErr := os.Lstat(path)
	if errors.Is(statErr, fs.ErrNotExist) {
		return false, nil
	}
	if statErr != nil {
		return false, fmt.Errorf("%w; choose another --name", statErr)
	}
	if entries, err := os.ReadDir(path); info.IsDir() && err == nil && len(entries) == 0 {
		return false, nil
	}
	return false, fmt.Errorf("%q exists and is not a video that this release can replace (%w); remove it, or choose another --name", path, err)
}

// merge moves a folder's content into another: folders first, and the manifest
// last. A folder that both have is a revision packed again, so its files replace
// their equals one by one, which also mends any that were damaged.
func merge(from, to string) error {
	entries, err := os.ReadDir(from)
	if err != nil {
		return err
	}
	var dirs, files, last []string
	for _, e := range entries {
		switch {
		case e.IsDir():
			dirs = append(dirs, e.Name())
		case e.Name() == manifest.FileName:
			last = append(last, e.Name())
		default:
			files = append(files, e.Name())
		}
	}
	for _, name := range append(append(dirs, files...), last...) {
		move := os.Rename
		if info, err := os.Stat(filepath.Join(to, name)); err == nil && info.IsDir() {
			move = merge
		}
		if err := move(filepath.Join(from, name), filepath.Join(to, name)); err != nil {
			return err
		}
	}
	return nil
}

// retire moves a video's other revisions into the draft, so that deleting them
// does not hold the library's lock.
func (d *Draft) retire(video, current string) error {
	entries, err := os.ReadDir(video)
	for _, e := range entries {
		name := e.Name()
		if name == current || new(manifest.Hash).UnmarshalText([]byte(name)) != nil {
			continue
		}
		if _, notOurs := os.Stat(filepath.Join(video, name, "index", "0.bin")); notOurs == nil {
			err = errors.Join(err, os.Rename(filepath.Join(video, name), d.Scratch(name)))
		}
	}
	return err
}

func (d *Draft) relist() error {
	data, err := listing(d.library)
	if err != nil {
		return err
	}
	path := d.Scratch(manifest.ListingName)
	if err := writeFile(path, data); err != nil {
		return err
	}
	return os.Rename(path, filepath.Join(d.library, manifest.ListingName))
}
