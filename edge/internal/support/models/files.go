package models

// This file finds a model's file, in the binary or in the models folder.

import (
	"embed"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/panotile/panotile/edge/internal/support/nn"
)

// Extension ends the name of a model's file.
const Extension = ".ptnn"

//go:embed bundled
var bundled embed.FS

// validName matches up to 100 letters, digits, dots, dashes and underscores, the first a letter or a digit.
var validName = regexp.MustCompile(`^[\pL\pN][\pL\pM\pN._-]{0,99}$`)

// Bundled returns the names of the models in the binary.
func Bundled() []string {
	entries, _ := bundled.ReadDir("bundled") // the folder is embedded, so this cannot fail

	var names []string
	for _, entry := range entries {
		names = append(names, strings.TrimSuffix(entry.Name(), Extension))
	}
	return names
}

// Find returns a bundled model's file or, for a name that ends in Extension, that
// file in the folder. The name may come from a plugin, so it is never a path.
func Find(folder, name string) ([]byte, error) {
	if !validName.MatchString(name) || !filepath.IsLocal(name) {
		return nil, errors.New("a name has up to 100 letters, digits, dots, dashes and underscores, " +
			"and no path: give the folder with --models")
	}

	if strings.HasSuffix(name, Extension) {
		if folder == "" {
			return nil, errors.New("there is no models folder: give one with --models")
		}
		return Read(filepath.Join(folder, name))
	}

	file, err := bundled.ReadFile("bundled/" + name + Extension)
	if err != nil {
		return nil, fmt.Errorf("it is not bundled: use one of %s, or a file in the models folder, with its %s",
			strings.Join(Bundled(), ", "), Extension)
	}
	return file, nil
}

// Read returns a model's file. It reads no more than nn.Parse needs to accept or refuse it.
func Read(path string) ([]byte, error) {
	// Only a regular file is opened, since opening a pipe or a device could block.
	// Any other error of Stat is left for Open to report.
	info, err := os.Stat(path)
	missing := errors.Is(err, fs.ErrNotExist)
	irregular := err == nil && !info.Mode().IsRegular()
	if missing || irregular {
		return nil, fmt.Errorf("there is no file %q: copy it there, or make it with panotile train", path)
	}

	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer io.Closer(file).Close()
	return io.ReadAll(io.LimitReader(file, nn.MaxFileBytes+1))
}
