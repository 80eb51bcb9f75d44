package textfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// MaxFiles is the most files and folders that Walk visits. It stops a walk that was given far too wide a folder.
const MaxFiles = 100_000

// Walk opens a file as a Table, or every file under a folder in order of name, and calls read with each one's path
// and table. Its errors name the file.
//
// In a folder, Walk ignores hidden files and folders. It also carries on after a file that fails with ErrUnknown,
// such as a README, and returns the paths of those as skipped.
func Walk(root string, read func(path string, t *Table) error) (skipped []string, _ error) {
	info, err := os.Stat(root)
	if err != nil {
		return nil, err
	}
	if !info.IsDir() {
		return nil, readFile(root, read)
	}

	visited := 0
	err = fs.WalkDir(os.DirFS(root), ".", func(name string, entry fs.DirEntry, err error) error {
		visited++
		if visited > MaxFiles {
			return fmt.Errorf("%s holds over %d files: name a folder inside it", root, MaxFiles)
		}
		if err != nil {
			return err
		}
		if name == "." {
			return nil
		}
		if strings.HasPrefix(entry.Name(), ".") {
			return skipEntry(entry)
		}

		path := filepath.Join(root, name)
		err = readIfRegular(path, read)
		if errors.Is(err, ErrUnknown) {
			skipped = append(skipped, path)
			return nil
		}
		return err
	})
	return skipped, err
}

// skipEntry returns what makes fs.WalkDir pass over a file, or over a folder with all that is in it.
func skipEntry(entry fs.DirEntry) error {
	if entry.IsDir() {
		return fs.SkipDir
	}
	return nil
}

// readIfRegular is readFile for a regular file or a symbolic link to one. It ignores folders, pipes and devices.
func readIfRegular(path string, read func(string, *Table) error) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if !info.Mode().IsRegular() {
		return nil
	}
	return readFile(path, read)
}

// readFile opens one file as a Table, and calls read with it.
func readFile(path string, read func(string, *Table) error) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()

	table, err := NewTable(file)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	if err := read(path, table); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// Stem returns a file's name without its folder, its extension and any ".gz". The stem of a/b.csv.gz is b.
func Stem(path string) string {
	name := strings.TrimSuffix(filepath.Base(path), ".gz")
	return strings.TrimSuffix(name, filepath.Ext(name))
}
