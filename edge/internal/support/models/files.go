// Package models is the model service: it finds, evaluates and trains models for
// one plugin, within limits. docs/guides/models.md describes it.
package models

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

var validName = regexp.MustCompile(`^[\pL\pN][\pL\pM\pN._-]{0,99}$`)

// Bundled returns the names of the models in the binary.
func Bundled() (names []string) {
	entries, _ := bundled.ReadDir("bundled") // it is embedded
	for _, e := range entries {
		names = append(names, strings.TrimSuffix(e.Name(), Extension))
	}
	return names
}

// Find returns a bundled model's file or, for a name that ends in Extension, that
// file in the folder. The name may come from a plugin, so it is never a path.
func Find(folder, name string) ([]byte, error) {
	switch {
	case !validName.MatchString(name) || !filepath.IsLocal(name):
		return nil, errors.New("a name has up to 100 letters, digits, dots, dashes and underscores, and no path: give the folder with --models")
	case strings.HasSuffix(name, Extension) && folder == "":
		return nil, errors.New("there is no models folder: give one with --models")
	case strings.HasSuffix(name, Extension):
		return Read(filepath.Join(folder, name))
	}
	file, err := bundled.ReadFile("bundled/" + name + Extension)
	if err != nil {
		return nil, fmt.Errorf("it is not bundled: use one of %s, or a file in the models folder, with its %s", strings.Join(Bundled(), ", "), Extension)
	}
	return file, nil
}

// Read reads no more of a model's file than nn.Parse needs to accept or refuse it.
func Read(path string) ([]byte, error) {
	// Opening a pipe or a device could block.
	if info, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) || err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("there is no file %q: copy it there, or make it with panotile train", path)
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer io.Closer(f).Close()
	return io.ReadAll(io.LimitReader(f, nn.MaxFileBytes+1))
}
