// Package scaffold writes and builds a policy author's Go project, for
// `panotile plugin new` and `panotile plugin build`.
package scaffold

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/panotile/panotile/plugins"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// templates holds the files that a project starts with. Their names end in .txt, so
// that the go command does not take them for this module's own.
//
//go:embed template
var templates embed.FS

const (
	// sdkModule is the module from which a project imports the SDK.
	sdkModule = "github.com/panotile/panotile"
	// sdkDir is the project's folder for its copy of that module, which has only the SDK.
	sdkDir = "third_party/panotile"
	// goVersion is the first release of Go that can export functions from WebAssembly.
	goVersion = "1.24"
)

// The go.mod files of the project, and of its copy of the SDK.
const (
	projectGoMod = "module policy\n\n" +
		"go " + goVersion + "\n\n" +
		"require " + sdkModule + " v0.0.0\n\n" +
		"replace " + sdkModule + " => ./" + sdkDir + "\n"

	sdkGoMod = "module " + sdkModule + "\n\n" +
		"go " + goVersion + "\n"
)

// New writes a project into a folder that is new or has only hidden files. It
// holds a copy of the SDK, and so builds with no network.
func New(dir string, role abi.Role) error {
	files, err := projectFiles(role)
	if err != nil {
		return err
	}

	existing, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("cannot write a project (%w): choose another folder", err)
	}
	for _, entry := range existing {
		hidden := strings.HasPrefix(entry.Name(), ".")
		if !hidden {
			return fmt.Errorf("%s is not empty: choose another folder", dir)
		}
		delete(files, entry.Name()) // the author's own file, such as a .gitignore, is kept
	}

	for name, content := range files {
		filePath := filepath.Join(dir, filepath.FromSlash(name))
		mkdirErr := os.MkdirAll(filepath.Dir(filePath), 0o755)
		writeErr := os.WriteFile(filePath, content, 0o644)
		if err := errors.Join(mkdirErr, writeErr); err != nil {
			return err
		}
	}
	return nil
}

// projectFiles returns the contents of a new project's files, by their paths with slashes.
func projectFiles(role abi.Role) (map[string][]byte, error) {
	files := map[string][]byte{
		"go.mod":           []byte(projectGoMod),
		sdkDir + "/go.mod": []byte(sdkGoMod),
		".gitignore":       []byte("*.wasm\n.panotile\n"),
	}

	// Package sdktest finds the panotile program through this file.
	if executable, err := os.Executable(); err == nil {
		files[".panotile"] = []byte(executable + "\n")
	}

	if err := addTemplates(files, role); err != nil {
		return nil, err
	}
	if err := addSDK(files); err != nil {
		return nil, err
	}
	return files, nil
}

// addTemplates adds a role's first policy, its test and the README to files.
func addTemplates(files map[string][]byte, role abi.Role) error {
	templateFor := map[string]string{
		"policy.go":      role.String() + ".go.txt",
		"policy_test.go": role.String() + "_test.go.txt",
		"README.md":      "README.md.txt",
	}
	for name, template := range templateFor {
		content, err := templates.ReadFile("template/" + template)
		if err != nil {
			return err
		}
		files[name] = content
	}
	return nil
}

// addSDK adds the source of the SDK, without its tests, to files.
func addSDK(files map[string][]byte) error {
	source := plugins.Source()
	return fs.WalkDir(source, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() || strings.HasSuffix(name, "_test.go") {
			return nil
		}

		content, err := fs.ReadFile(source, name)
		if err != nil {
			return err
		}
		files[path.Join(sdkDir, "plugins", name)] = content
		return nil
	})
}
