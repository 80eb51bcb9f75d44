// This file keeps what a binary has built for itself in the user's cache folder, so
// that each file is built once for each version of the binary.

package embedded

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/cespare/xxhash/v2"

	"github.com/panotile/panotile/edge/internal/support/atomicfile"
)

// buildFunc makes a file's content from the binary's source.
type buildFunc func(*source) ([]byte, error)

// readOrBuild returns a file from the cache, and first builds it if it is not there. log may be nil.
func readOrBuild(ctx context.Context, name string, log *slog.Logger, build buildFunc) ([]byte, error) {
	data, err := os.ReadFile(filepath.Join(cacheDir(), name))
	if err == nil {
		return data, nil
	}

	data, err = buildIntoCache(ctx, name, log, build)
	if err != nil {
		return nil, fmt.Errorf("this panotile has no %s, and cannot build it: %w; "+
			"a binary from make build or a release archive needs no building", name, err)
	}
	return data, nil
}

// buildIntoCache finds the source, builds a file from it, and caches the result.
func buildIntoCache(ctx context.Context, name string, log *slog.Logger, build buildFunc) ([]byte, error) {
	src, err := findSource(ctx)
	if err != nil {
		return nil, err
	}

	if log == nil {
		log = slog.Default()
	}
	log.Info("building with the go command, once for this version; it may take a minute", "file", name)
	data, err := build(src)
	if err != nil {
		return nil, err
	}

	if err := writeToCache(name, data); err != nil {
		return nil, err
	}
	return data, nil
}

// writeToCache writes a file whole or not at all, so that two processes may race.
func writeToCache(name string, data []byte) error {
	dir := cacheDir()
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(dir, name), data)
}

// cacheDir returns the folder for this binary's built files, which no other version shares.
func cacheDir() string {
	root, err := os.UserCacheDir()
	if err != nil {
		root = filepath.Join(os.TempDir(), fmt.Sprint("panotile-", os.Getuid()))
	}
	name := fmt.Sprintf("%016x", xxhash.Sum64String(binaryIdentity()))
	return filepath.Join(root, "panotile", "built", name)
}

// binaryIdentity returns a text that differs between versions of the binary: its
// module's checksum. A binary from a checkout has no checksum, and is identified by
// its path, size and modification time.
func binaryIdentity() string {
	if checksum := mainModule().Sum; checksum != "" {
		return checksum
	}

	path, err := os.Executable()
	if err != nil {
		return ""
	}
	info, err := os.Stat(path)
	if err != nil {
		return ""
	}
	return fmt.Sprint(path, info.Size(), info.ModTime().UnixNano())
}
