// Command dist writes the release archives and their checksums. Run it through make dist, which builds what they embed.
package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"cmp"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

const program = "./edge/cmd/panotile"

func main() {
	out := flag.String("out", "bin/dist", "the folder to write to")
	version := flag.String("version", "", "the release's name")
	flag.Parse()
	if err := run(*out, *version, flag.Args()); err != nil {
		fmt.Fprintln(os.Stderr, "dist:", err)
		os.Exit(1)
	}
}

type file struct {
	name string
	mode fs.FileMode
	data []byte
}

func run(out, version string, targets []string) error {
	if version == "" || strings.ContainsAny(version, `/\ "'`) {
		return fmt.Errorf("%q cannot name a release: give one like VERSION=v1.0.0", version)
	}
	if err := os.MkdirAll(out, 0o755); err != nil {
		return err
	}
	var sums bytes.Buffer
	for _, target := range targets {
		system, arch, _ := strings.Cut(target, "/")
		files, err := contents(system, arch, version)
		if err != nil {
			return fmt.Errorf("%s: %w", target, err)
		}
		var archive bytes.Buffer
		name, write, extension := fmt.Sprintf("panotile-%s-%s-%s", version, system, arch), writeTar, ".tar.gz"
		if system == "windows" {
			write, extension = writeZip, ".zip"
		}
		if err := write(&archive, name, files); err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(out, name+extension), archive.Bytes(), 0o644); err != nil {
			return err
		}
		fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(archive.Bytes()), name+extension)
		fmt.Println(filepath.Join(out, name+extension))
	}
	return os.WriteFile(filepath.Join(out, "SHA256SUMS"), sums.Bytes(), 0o644)
}

func goTool(system, arch string, args ...string) (string, error) {
	cmd := exec.Command("go", args...)
	cmd.Env, cmd.Stderr = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+system, "GOARCH="+arch), os.Stderr
	out, err := cmd.Output()
	return string(out), err
}

func contents(system, arch, version string) (files []file, err error) {
	dir, err := os.MkdirTemp("", "panotile-dist-")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	binary := "panotile"
	if system == "windows" {
		binary += ".exe"
	}
	const release = "github.com/panotile/panotile/edge/internal/policy/embedded.release"
	if _, err := goTool(system, arch, "build", "-trimpath", "-ldflags=-s -w -X "+release+"="+version, "-o", filepath.Join(dir, binary), program); err != nil {
		return nil, err
	}
	data, err := os.ReadFile(filepath.Join(dir, binary))
	notices, noticesErr := licences(system, arch)
	files, err = []file{{binary, 0o755, data}, {"THIRD-PARTY.txt", 0o644, notices}}, cmp.Or(err, noticesErr)
	for _, root := range []string{"README.md", "LICENSE", "docs", "edge/deploy"} {
		err = cmp.Or(err, fs.WalkDir(os.DirFS("."), root, func(path string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() {
				return err
			}
			data, err := os.ReadFile(path)
			files = append(files, file{path, 0o644, data})
			return err
		}))
	}
	return files, err
}

// licences gathers those of Go and of every module in the binary, which most ask to be passed on.
func licences(system, arch string) ([]byte, error) {
	listed, err := goTool(system, arch, "list", "-deps", "-f", "{{with .Module}}{{if not .Main}}{{.Path}}\t{{.Dir}}{{end}}{{end}}", program)
	root, rootErr := goTool(system, arch, "env", "GOROOT")
	if err := cmp.Or(err, rootErr); err != nil {
		return nil, err
	}
	var text bytes.Buffer
	for _, line := range slices.Compact(slices.Sorted(strings.Lines(listed + "Go\t" + root + "uPlot\tweb/static/vendor\n"))) {
		name, dir, _ := strings.Cut(strings.TrimSpace(line), "\t")
		entries, _ := os.ReadDir(dir)
		for _, e := range entries {
			if upper := strings.ToUpper(e.Name()); !e.IsDir() && (strings.Contains(upper, "LICEN") || strings.HasPrefix(upper, "NOTICE") || strings.HasPrefix(upper, "COPYING")) {
				data, err := os.ReadFile(filepath.Join(dir, e.Name()))
				if err != nil {
					return nil, err
				}
				fmt.Fprintf(&text, "==== %s: %s\n\n%s\n", name, e.Name(), data)
			}
		}
	}
	return text.Bytes(), nil
}

// epoch is every file's time, so that the same source gives the same archive.
var epoch = time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)

func writeTar(w io.Writer, folder string, files []file) error {
	packed := gzip.NewWriter(w)
	archive := tar.NewWriter(packed)
	for _, f := range files {
		if err := archive.WriteHeader(&tar.Header{Name: folder + "/" + f.name, Mode: int64(f.mode), Size: int64(len(f.data)), ModTime: epoch}); err != nil {
			return err
		}
		if _, err := archive.Write(f.data); err != nil {
			return err
		}
	}
	return errors.Join(archive.Close(), packed.Close())
}

func writeZip(w io.Writer, folder string, files []file) error {
	archive := zip.NewWriter(w)
	for _, f := range files {
		entry, err := archive.CreateHeader(&zip.FileHeader{Name: folder + "/" + f.name, Method: zip.Deflate, Modified: epoch})
		if err == nil {
			_, err = entry.Write(f.data)
		}
		if err != nil {
			return err
		}
	}
	return archive.Close()
}
