// Package embedded supplies the player and the bundled plugins as WebAssembly. make build
// embeds them. A binary from go install has none, so it builds each from its own
// module's source when that is first needed, and keeps it in the user's cache.
package embedded

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"

	"github.com/panotile/panotile/edge/internal/support/atomicfile"
	"github.com/panotile/panotile/plugins"
	"github.com/panotile/panotile/web"
)

// Plugin returns a bundled policy's module. log may be nil.
func Plugin(ctx context.Context, b plugins.Bundled, log *slog.Logger) ([]byte, error) {
	if wasm, err := b.Module(); err == nil {
		return wasm, nil
	}
	return cached(ctx, b.Name+".wasm", log, func(s *source) ([]byte, error) {
		return s.compile(ctx, "wasip1", "./plugins/"+b.Name+"/wasm", "-buildmode=c-shared", "-ldflags=-s -buildid=")
	})
}

// The player's files, under dist in web.Files.
const (
	playerName = "player.wasm.gz"
	glueName   = "wasm_exec.js"
)

// Embedded reports whether the binary came with its player.
func Embedded() bool {
	_, err := fs.Stat(web.Files, "dist/"+playerName)
	return err == nil
}

// Player returns the files that web.Files lacks under dist, by name. log may be nil.
func Player(ctx context.Context, log *slog.Logger) (files map[string][]byte, err error) {
	if Embedded() {
		return nil, nil
	}
	files = map[string][]byte{}
	files[playerName], err = cached(ctx, playerName, log, func(s *source) ([]byte, error) {
		wasm, err := s.compile(ctx, "js", "./wasm", "-ldflags=-s -w")
		if err != nil {
			return nil, err
		}
		// The glue must be that of the Go release which compiled the player, so it is stored first.
		root, err := s.goTool(ctx, nil, "env", "GOROOT")
		if err != nil {
			return nil, err
		}
		glue, err := os.ReadFile(filepath.Join(strings.TrimSpace(string(root)), "lib", "wasm", glueName))
		var packed bytes.Buffer
		w, _ := gzip.NewWriterLevel(&packed, gzip.BestCompression) // the level is valid
		_, _ = w.Write(wasm)                                       // nor can a buffer fail
		if err = cmp.Or(err, w.Close()); err != nil {
			return nil, err
		}
		return packed.Bytes(), store(glueName, glue)
	})
	if err == nil {
		files[glueName], err = cached(ctx, glueName, log, func(*source) ([]byte, error) {
			return nil, fmt.Errorf("its cache has lost a file: delete %s", folder())
		})
	}
	return files, err
}

func cached(ctx context.Context, name string, log *slog.Logger, build func(*source) ([]byte, error)) ([]byte, error) {
	data, err := os.ReadFile(filepath.Join(folder(), name))
	if err == nil {
		return data, nil
	}
	s, err := findSource(ctx)
	if err == nil {
		cmp.Or(log, slog.Default()).Info("building with the go command, once for this version; it may take a minute", "file", name)
		data, err = build(s)
	}
	if err == nil {
		err = store(name, data)
	}
	if err != nil {
		return nil, fmt.Errorf("this panotile has no %s, and cannot build it: %w; a binary from make build or a release archive needs no building", name, err)
	}
	return data, nil
}

// store writes a file whole or not at all, so that two processes may race.
func store(name string, data []byte) error {
	if err := os.MkdirAll(folder(), 0o700); err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(folder(), name), data)
}
