package origin

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"syscall"

	"github.com/panotile/panotile/shared/manifest"
)

// folderOrigin is a library in a local folder. The folder is opened anew for each read, so it may be
// replaced or remounted while the edge runs.
type folderOrigin struct {
	dir string
	log *slog.Logger
}

// probe checks that the folder can be listed, and catches the usual mistakes in its path.
func (f *folderOrigin) probe(ctx context.Context) error {
	const unreadable = "cannot read the origin folder: %w; check its path and permissions"

	info, err := os.Stat(f.dir)
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("the origin folder %s does not exist: "+
			"make a library with `panotile pack VIDEO --out %[1]s`, "+
			"or give an address that starts with http:// or https://", f.dir)
	}
	if err != nil {
		return fmt.Errorf(unreadable, err)
	}
	if !info.IsDir() {
		return fmt.Errorf("the origin %s is a file, not a library's folder: "+
			"pack a video with `panotile pack VIDEO --out LIBRARY`, then serve LIBRARY", f.dir)
	}
	if _, err := os.ReadDir(f.dir); err != nil {
		return fmt.Errorf(unreadable, err)
	}
	if f.isVideoFolder(ctx) {
		return fmt.Errorf("the origin %s is one video's folder: give the library that holds it, %s",
			f.dir, filepath.Join(f.dir, ".."))
	}
	return nil
}

// isVideoFolder reports whether the folder has a manifest of its own, as a video's does and a library's does not.
func (f *folderOrigin) isVideoFolder(ctx context.Context) bool {
	data, err := f.Read(ctx, manifest.FileName, manifest.MaxBytes)
	if err != nil {
		return false
	}
	_, err = manifest.Parse(data)
	return err == nil
}

// Read returns a regular file in the folder. No path leaves the folder, even through a symbolic link.
func (f *folderOrigin) Read(_ context.Context, path string, limit int64) ([]byte, error) {
	root, err := os.OpenRoot(f.dir)
	if err != nil {
		return nil, fmt.Errorf("the origin folder cannot be read: %w", err)
	}
	defer root.Close() //nolint:errcheck // only read

	// Without O_NONBLOCK, opening a named pipe would wait for ever.
	file, err := root.OpenFile(filepath.FromSlash(path), os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return nil, fmt.Errorf("%s: %w", path, ErrNotFound)
	}
	if err != nil {
		return nil, err
	}
	defer file.Close() //nolint:errcheck // only read

	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s: %w", path, ErrNotFound)
	}

	data, err := ReadAll(file, info.Size(), limit)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return data, nil
}

// List reads the videos' folders rather than library.json, so a video that is copied in or deleted shows.
func (f *folderOrigin) List(ctx context.Context) ([]manifest.Summary, error) {
	entries, err := os.ReadDir(f.dir)
	if err != nil {
		return nil, fmt.Errorf("the origin folder cannot be read: %w", err)
	}

	var videos []manifest.Summary
	for _, entry := range entries {
		id := entry.Name()
		if entry.Type().IsRegular() || manifest.CheckID(id) != nil {
			continue
		}
		video, err := readVideo(ctx, f, id)
		if errors.Is(err, ErrNotFound) {
			continue // a folder without a manifest is not a video
		}
		if err != nil {
			f.log.Warn("a video is left out of the list", "video", id, "error", err)
			continue
		}
		videos = append(videos, video.Manifest.Summary(id))
	}
	return videos, nil
}

// Close does nothing, since nothing stays open between reads.
func (*folderOrigin) Close() {}
