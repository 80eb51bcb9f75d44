package textfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// MaxFiles is the most files and folders that Walk visits.
const MaxFiles = 100_000

// Walk reads a file, or every file under a folder in order of name, and gives
// each one's path and table to read. In a folder it passes over hidden files,
// and returns the paths of those that ended in ErrUnknown. Errors name the file.
func Walk(root string, read func(path string, t *Table) error) (skipped []string, _ error) {
	info, err := os.Stat(root)
	if err != nil {
		return nil, err
	}
	if !info.IsDir() {
		return nil, visit(root, read)
	}
	visited := 0
	err = fs.WalkDir(os.DirFS(root), ".", func(name string, entry fs.DirEntry, err error) error {
		if visited++; visited > MaxFiles {
			return fmt.Errorf("%s holds over %d files: name a folder inside it", root, MaxFiles)
		}
		if err != nil || name == "." {
			return err
		}
		if strings.HasPrefix(entry.Name(), ".") {
			if entry.IsDir() {
				return fs.SkipDir
			}
			return nil
		}
		path := filepath.Join(root, name)
		if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
			return err
		}
		if err = visit(path, read); errors.Is(err, ErrUnknown) {
			skipped, err = append(skipped, path), nil
		}
		return err
	})
	return skipped, err
}

func visit(path string, read func(string, *Table) error) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = f.Close() }()
	t, err := NewTable(f)
	if err == nil {
		err = read(path, t)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// Stem returns a file's name without its folder, its extension and any ".gz".
func Stem(path string) string {
	name := strings.TrimSuffix(filepath.Base(path), ".gz")
	return strings.TrimSuffix(name, filepath.Ext(name))
}
