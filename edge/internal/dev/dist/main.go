// Command dist writes the release archives and their checksums. Its arguments are
// targets such as linux/amd64. Run it from the top of the checkout through make dist,
// which first builds the player and the plugins that the binary embeds.
package main

import (
	"bytes"
	"crypto/sha256"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

func main() {
	out := flag.String("out", "bin/dist", "the folder to write to")
	version := flag.String("version", "", "the release's name")
	flag.Parse()
	if err := run(*out, *version, flag.Args()); err != nil {
		fmt.Fprintln(os.Stderr, "dist:", err)
		os.Exit(1)
	}
}

// file is an entry of an archive.
type file struct {
	name string // with slashes, from the archive's top folder
	mode fs.FileMode
	data []byte
}

// target is a system to build for, in the words of GOOS and GOARCH.
type target struct {
	system, arch string
}

// run writes to the folder out an archive for each target, and SHA256SUMS.
func run(out, version string, targets []string) error {
	if version == "" || strings.ContainsAny(version, `/\ "'`) {
		return fmt.Errorf("%q cannot name a release: give one like VERSION=v1.0.0", version)
	}
	manual, err := gatherManual(os.DirFS("."))
	if err != nil {
		return err
	}
	if err := os.MkdirAll(out, 0o755); err != nil {
		return err
	}

	var sums bytes.Buffer
	for _, text := range targets {
		system, arch, _ := strings.Cut(text, "/")
		name, archive, err := buildArchive(target{system: system, arch: arch}, version, manual)
		if err != nil {
			return fmt.Errorf("%s: %w", text, err)
		}
		path := filepath.Join(out, name)
		if err := os.WriteFile(path, archive, 0o644); err != nil {
			return err
		}
		fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(archive), name)
		fmt.Println(path)
	}
	return os.WriteFile(filepath.Join(out, "SHA256SUMS"), sums.Bytes(), 0o644)
}

// buildArchive returns the file name and the bytes of one target's archive.
func buildArchive(t target, version string, manual []file) (name string, data []byte, err error) {
	binary, err := t.compile(version)
	if err != nil {
		return "", nil, err
	}
	licences, err := t.licences()
	if err != nil {
		return "", nil, err
	}
	files := append([]file{binary, licences}, manual...)

	write, extension := writeTar, ".tar.gz"
	if t.system == "windows" {
		write, extension = writeZip, ".zip"
	}
	folder := fmt.Sprintf("panotile-%s-%s-%s", version, t.system, t.arch)
	var archive bytes.Buffer
	if err := write(&archive, folder, files); err != nil {
		return "", nil, err
	}
	return folder + extension, archive.Bytes(), nil
}
