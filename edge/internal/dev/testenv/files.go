package testenv

import (
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
)

// Files returns the checkout's own files whose names end in one of some extensions,
// as paths from its top with slashes. It leaves out hidden folders, what make
// writes to bin, and what npm installs.
func Files(tb testing.TB, extensions ...string) []string {
	tb.Helper()
	var names []string
	err := fs.WalkDir(os.DirFS(Root(tb)), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() && isForeignFolder(name) {
			return fs.SkipDir
		}
		if !entry.IsDir() && slices.Contains(extensions, path.Ext(name)) {
			names = append(names, name)
		}
		return nil
	})
	if err != nil {
		tb.Fatal(err)
	}
	return names
}

// isForeignFolder reports whether a folder, given as a path from the top of the checkout, holds none of our sources.
func isForeignFolder(name string) bool {
	hidden := name != "." && strings.HasPrefix(path.Base(name), ".")
	return hidden || name == "bin" || path.Base(name) == "node_modules"
}
