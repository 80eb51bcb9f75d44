// This file reports the .wasm files saved into a folder, however they are
// written: in place, in pieces, or renamed over an older one.

package policy

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/fsnotify/fsnotify"

	"github.com/panotile/panotile/edge/internal/policy/host"
)

const (
	// settle is how long the folder must be quiet before its changes are read.
	settle = 50 * time.Millisecond
	// maxWaiting bounds the saves held while an earlier one compiles.
	maxWaiting = 8
)

// pluginFile is a file's content at one moment, which may be half of it.
type pluginFile struct {
	Path    string
	Content []byte
	Err     error
}

// folderWatcher follows one folder.
type folderWatcher struct {
	dir    string
	events *fsnotify.Watcher
}

// watchFolder makes the folder if need be, and begins to collect its changes. The
// caller must go on to Run.
func watchFolder(dir string) (*folderWatcher, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	events, err := fsnotify.NewWatcher()
	if err != nil {
		return nil, err
	}
	if err := events.Add(dir); err != nil {
		return nil, errors.Join(err, events.Close())
	}
	return &folderWatcher{dir, events}, nil
}

// Present reads the files that are there now, oldest first.
func (w *folderWatcher) Present() []pluginFile { return readPluginFiles(w.list()) }

func (w *folderWatcher) list() (paths []string) {
	entries, _ := os.ReadDir(w.dir)
	saved := map[string]time.Time{}
	for _, entry := range entries {
		path := filepath.Join(w.dir, entry.Name())
		if info, err := os.Stat(path); err == nil && isPlugin(path) {
			paths, saved[path] = append(paths, path), info.ModTime()
		}
	}
	slices.SortStableFunc(paths, func(a, b string) int { return saved[a].Compare(saved[b]) })
	return paths
}

// isPlugin leaves out the hidden files that editors and macOS put beside real ones.
func isPlugin(path string) bool {
	return host.IsModuleName(path) && !strings.HasPrefix(filepath.Base(path), ".")
}

func readPluginFiles(paths []string) (files []pluginFile) {
	for _, path := range paths {
		if content, err := host.ReadModule(path); !errors.Is(err, fs.ErrNotExist) {
			files = append(files, pluginFile{path, content, err})
		}
	}
	return files
}

// Run calls saved for each save, in order and one at a time, until ctx ends.
// Files are read when they are saved, not when their turn comes, so a good
// version is not lost if a bad one replaces it meanwhile.
func (w *folderWatcher) Run(ctx context.Context, saved func(pluginFile)) {
	queue, done := make(chan pluginFile, maxWaiting), make(chan struct{})
	go func() {
		defer close(done)
		for file := range queue {
			if ctx.Err() == nil {
				saved(file)
			}
		}
	}()
	w.collect(ctx, queue)
	_ = w.events.Close()
	close(queue)
	<-done
}

func (w *folderWatcher) collect(ctx context.Context, queue chan<- pluginFile) {
	var changed []string
	quiet, recheck := time.NewTimer(settle), time.NewTicker(time.Second)
	defer recheck.Stop()
	note := func(paths ...string) {
		changed = append(slices.DeleteFunc(changed, func(p string) bool { return slices.Contains(paths, p) }), paths...)
		quiet.Reset(settle)
	}
	for {
		select {
		case event := <-w.events.Events:
			if event.Has(fsnotify.Create|fsnotify.Write) && isPlugin(event.Name) {
				note(event.Name)
			}
		case <-w.events.Errors: //nolint:errcheck // whatever the cause, events were lost
			note(w.list()...)
		case <-recheck.C: // the folder may have been removed and made again
			if len(w.events.WatchList()) == 0 && w.events.Add(w.dir) == nil {
				note(w.list()...)
			}
		case <-quiet.C:
			for _, file := range readPluginFiles(changed) {
				queue <- file // while this waits, later saves of a file merge into one
			}
			changed = nil
		case <-ctx.Done():
			return
		}
	}
}
