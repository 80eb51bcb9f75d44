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

// folder is opened anew for each read, so it may be replaced or remounted while the edge runs.
type folder struct {
	dir string
	log *slog.Logger
}

func (f *folder) probe(ctx context.Context) error {
	dir := f.dir
	info, err := os.Stat(dir)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("the origin folder %s does not exist: make a library with `panotile pack VIDEO --out %[1]s`, or give an address that starts with http:// or https://", dir)
	case err == nil && !info.IsDir():
		return fmt.Errorf("the origin %s is a file, not a library's folder: pack a video with `panotile pack VIDEO --out LIBRARY`, then serve LIBRARY", dir)
	case err == nil:
		_, err = os.ReadDir(dir)
	}
	if err != nil {
		return fmt.Errorf("cannot read the origin folder: %w; check its path and permissions", err)
	}
	if data, err := f.Read(ctx, manifest.FileName, manifest.MaxBytes); err == nil {
		if _, err := manifest.Parse(data); err == nil {
			return fmt.Errorf("the origin %s is one video's folder: give the library that holds it, %s", dir, filepath.Join(dir, ".."))
		}
	}
	return nil
}

func (f *folder) Read(_ context.Context, path string, limit int64) ([]byte, error) {
	root, err := os.OpenRoot(f.dir)
	if err != nil {
		return nil, fmt.Errorf("the origin folder cannot be read: %w", err)
	}
	defer root.Close() //nolint:errcheck // only read
	// Without O_NONBLOCK, opening a named pipe would wait for ever.
	file, err := root.OpenFile(filepath.FromSlash(path), os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return nil, fmt.Errorf("%s: %w", path, ErrNotFound)
	} else if err != nil {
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

// List reads the folders rather than library.json, so a video that is copied in or deleted shows.
func (f *folder) List(ctx context.Context) ([]manifest.Summary, error) {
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
		if err == nil {
			videos = append(videos, video.Manifest.Summary(id))
		} else if !errors.Is(err, ErrNotFound) {
			f.log.Warn("a video is left out of the list", "video", id, "error", err)
		}
	}
	return videos, nil
}

func (*folder) Close() {}
