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
	// debounceDelay is how long the folder must be quiet before its changed files
	// are read. A shorter one would read more files that are half written.
	debounceDelay = 50 * time.Millisecond
	// rewatchInterval is how often to check whether the folder was removed and made again.
	rewatchInterval = time.Second
	// maxQueuedFiles bounds the saved files that are held while an earlier one compiles.
	maxQueuedFiles = 8
)

// pluginFile is a file's content at one moment, at which it may have been half written.
type pluginFile struct {
	path    string
	content []byte
	readErr error // why the file could not be read, or nil
}

// folderWatcher watches one folder for plugin files.
type folderWatcher struct {
	dir      string // absolute
	notifier *fsnotify.Watcher
}

// newFolderWatcher makes the folder if need be, and begins to collect its changes.
// The caller must go on to call run, which releases the watcher when it ends.
func newFolderWatcher(dir string) (*folderWatcher, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}

	notifier, err := fsnotify.NewWatcher()
	if err != nil {
		return nil, err
	}
	if err := notifier.Add(dir); err != nil {
		closeErr := notifier.Close()
		return nil, errors.Join(err, closeErr)
	}
	return &folderWatcher{dir: dir, notifier: notifier}, nil
}

// readAll reads the plugin files that are in the folder, oldest first.
func (w *folderWatcher) readAll() []pluginFile { return readPluginFiles(w.list()) }

// list returns the paths of the plugin files in the folder, oldest first.
func (w *folderWatcher) list() []string {
	entries, _ := os.ReadDir(w.dir)

	var paths []string
	modified := map[string]time.Time{}
	for _, entry := range entries {
		path := filepath.Join(w.dir, entry.Name())
		info, err := os.Stat(path)
		if err != nil || !isPluginPath(path) {
			continue
		}
		paths = append(paths, path)
		modified[path] = info.ModTime()
	}

	slices.SortStableFunc(paths, func(a, b string) int { return modified[a].Compare(modified[b]) })
	return paths
}

// isPluginPath reports whether a path is that of a .wasm file, other than the
// hidden ones that editors and macOS put beside real files.
func isPluginPath(path string) bool {
	hidden := strings.HasPrefix(filepath.Base(path), ".")
	return host.IsModuleName(path) && !hidden
}

// readPluginFiles reads the files at paths, leaving out those that no longer exist.
func readPluginFiles(paths []string) []pluginFile {
	var files []pluginFile
	for _, path := range paths {
		content, err := host.ReadModule(path)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		files = append(files, pluginFile{path: path, content: content, readErr: err})
	}
	return files
}

// run calls onSave for each save, in order and one at a time, until ctx ends.
// Files are read when they are saved, not when their turn comes, so a good
// version is not lost if a bad one replaces it meanwhile.
func (w *folderWatcher) run(ctx context.Context, onSave func(pluginFile)) {
	saves := make(chan pluginFile, maxQueuedFiles)
	drained := make(chan struct{})
	go func() {
		defer close(drained)
		for file := range saves {
			if ctx.Err() == nil {
				onSave(file)
			}
		}
	}()

	w.collectSaves(ctx, saves)

	_ = w.notifier.Close()
	close(saves)
	<-drained
}

// collectSaves notes which files change, and each time that the folder falls quiet
// reads them and sends them to saves. It returns when ctx ends.
func (w *folderWatcher) collectSaves(ctx context.Context, saves chan<- pluginFile) {
	debounce := time.NewTimer(debounceDelay)
	rewatch := time.NewTicker(rewatchInterval)
	defer rewatch.Stop()

	var changed []string // each path once, in the order of their last changes
	markChanged := func(paths ...string) {
		changed = slices.DeleteFunc(changed, func(path string) bool { return slices.Contains(paths, path) })
		changed = append(changed, paths...)
		debounce.Reset(debounceDelay)
	}

	for {
		select {
		case event := <-w.notifier.Events:
			if event.Has(fsnotify.Create|fsnotify.Write) && isPluginPath(event.Name) {
				markChanged(event.Name)
			}
		case <-w.notifier.Errors: //nolint:errcheck // whatever the cause, events were lost
			markChanged(w.list()...)
		case <-rewatch.C:
			restored := w.restoreWatch()
			if restored {
				markChanged(w.list()...)
			}
		case <-debounce.C:
			for _, file := range readPluginFiles(changed) {
				saves <- file // while this blocks, later saves of a file merge into one
			}
			changed = nil
		case <-ctx.Done():
			return
		}
	}
}

// restoreWatch watches the folder again if it was removed, which ends a watch, and
// has since been made again. It reports whether it did so.
func (w *folderWatcher) restoreWatch() bool {
	if len(w.notifier.WatchList()) > 0 {
		return false
	}
	err := w.notifier.Add(w.dir)
	return err == nil
}
