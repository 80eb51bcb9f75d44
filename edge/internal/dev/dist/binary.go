package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

const (
	program = "./edge/cmd/panotile"
	// versionVariable is the string that the linker sets to the release's name. The
	// linker says nothing if there is no such variable, so a test looks for it.
	versionVariable = "github.com/panotile/panotile/edge/internal/policy/embedded.release"
	// licencesName is the archive's file of other people's licences.
	licencesName = "THIRD-PARTY.txt"
)

// goCommand runs the go command for the target, and returns what it prints.
func (t target) goCommand(args ...string) (string, error) {
	cmd := exec.Command("go", args...)
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+t.system, "GOARCH="+t.arch)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	return string(out), err
}

// compile builds the panotile binary, with the release's name in it.
func (t target) compile(version string) (file, error) {
	dir, err := os.MkdirTemp("", "panotile-dist-")
	if err != nil {
		return file{}, err
	}
	defer func() { _ = os.RemoveAll(dir) }()

	name := "panotile"
	if t.system == "windows" {
		name += ".exe"
	}
	path := filepath.Join(dir, name)
	linkerFlags := "-ldflags=-s -w -X " + versionVariable + "=" + version
	if _, err := t.goCommand("build", "-trimpath", linkerFlags, "-o", path, program); err != nil {
		return file{}, err
	}
	data, err := os.ReadFile(path)
	return file{name: name, mode: 0o755, data: data}, err
}

// licences gathers those of Go, of uPlot and of every module in the binary, most
// of which ask to be passed on with it.
func (t target) licences() (file, error) {
	const nameAndFolder = "{{with .Module}}{{if not .Main}}{{.Path}}\t{{.Dir}}{{end}}{{end}}"
	modules, err := t.goCommand("list", "-deps", "-f", nameAndFolder, program)
	if err != nil {
		return file{}, err
	}
	goRoot, err := t.goCommand("env", "GOROOT")
	if err != nil {
		return file{}, err
	}
	// go list names a module once for each of its packages.
	lines := slices.Sorted(strings.Lines(modules + "Go\t" + goRoot + "uPlot\tweb/static/vendor\n"))
	lines = slices.Compact(lines)

	var text bytes.Buffer
	for _, line := range lines {
		name, dir, found := strings.Cut(strings.TrimSpace(line), "\t")
		if !found {
			continue
		}
		if err := appendLicences(&text, name, dir); err != nil {
			return file{}, err
		}
	}
	return file{name: licencesName, mode: 0o644, data: text.Bytes()}, nil
}

// appendLicences copies the licence files at the top of a project's folder, each under a heading.
func appendLicences(text *bytes.Buffer, project, dir string) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if entry.IsDir() || !isLicence(entry.Name()) {
			continue
		}
		data, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		if err != nil {
			return err
		}
		fmt.Fprintf(text, "==== %s: %s\n\n%s\n", project, entry.Name(), data)
	}
	return nil
}

func isLicence(fileName string) bool {
	upper := strings.ToUpper(fileName)
	return strings.Contains(upper, "LICEN") || strings.HasPrefix(upper, "NOTICE") || strings.HasPrefix(upper, "COPYING")
}
