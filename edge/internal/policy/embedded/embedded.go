// Package embedded supplies the player and the bundled plugins as WebAssembly. make build
// embeds them. A binary from go install has none, so it builds each from its own
// module's source when that is first needed, and keeps it in the user's cache.
package embedded

import (
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/panotile/panotile/plugins"
	"github.com/panotile/panotile/web"
)

// The player's files, under dist in web.Files.
const (
	playerFile = "player.wasm.gz"
	// glueFile is the script from the Go distribution that runs a Go program in a browser.
	glueFile = "wasm_exec.js"
)

// Plugin returns a bundled policy's module: the embedded one, or else one that it builds. log may be nil.
func Plugin(ctx context.Context, bundled plugins.Bundled, log *slog.Logger) ([]byte, error) {
	if wasm, err := bundled.Module(); err == nil {
		return wasm, nil
	}
	return readOrBuild(ctx, bundled.Name+".wasm", log, func(src *source) ([]byte, error) {
		pkg := "./plugins/" + bundled.Name + "/wasm"
		return src.buildWASM(ctx, "wasip1", pkg, "-buildmode=c-shared", "-ldflags=-s -buildid=")
	})
}

// HasPlayer reports whether the binary came with its player.
func HasPlayer() bool {
	_, err := fs.Stat(web.Files, "dist/"+playerFile)
	return err == nil
}

// Player returns the files that web.Files lacks under dist, by name, and builds them
// if need be. It returns none if the player is embedded. log may be nil.
func Player(ctx context.Context, log *slog.Logger) (map[string][]byte, error) {
	if HasPlayer() {
		return nil, nil
	}

	player, err := readOrBuild(ctx, playerFile, log, func(src *source) ([]byte, error) {
		return buildPlayer(ctx, src)
	})
	if err != nil {
		return nil, err
	}

	// The glue is cached along with the player, and cannot be made without it.
	glue, err := readOrBuild(ctx, glueFile, log, func(*source) ([]byte, error) {
		return nil, fmt.Errorf("its cache has lost a file: delete %s", cacheDir())
	})
	if err != nil {
		return nil, err
	}
	return map[string][]byte{playerFile: player, glueFile: glue}, nil
}

// buildPlayer compiles and compresses the player. It also caches the glue, which must
// be that of the Go release that compiled the player, and so is stored before it.
func buildPlayer(ctx context.Context, src *source) ([]byte, error) {
	wasm, err := src.buildWASM(ctx, "js", "./wasm", "-ldflags=-s -w")
	if err != nil {
		return nil, err
	}

	goRoot, err := src.goEnv(ctx, "GOROOT")
	if err != nil {
		return nil, err
	}
	glue, err := os.ReadFile(filepath.Join(goRoot, "lib", "wasm", glueFile))
	if err != nil {
		return nil, err
	}
	if err := writeToCache(glueFile, glue); err != nil {
		return nil, err
	}
	return compress(wasm)
}

// compress returns data as a gzip file.
func compress(data []byte) ([]byte, error) {
	var compressed bytes.Buffer
	writer, _ := gzip.NewWriterLevel(&compressed, gzip.BestCompression) // the level is valid
	_, _ = writer.Write(data)                                           // writing to a buffer cannot fail
	if err := writer.Close(); err != nil {
		return nil, err
	}
	return compressed.Bytes(), nil
}
