package server

// This file loads the page templates and the static assets, and serves the assets under /static/.

import (
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"html/template"
	"io"
	"io/fs"
	"log/slog"
	"net/http"
	"path"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/panotile/panotile/edge/internal/policy/embedded"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/web"
)

// playerAssets lists the assets that are not in the source tree: make build generates them.
var playerAssets = []string{"player.wasm", "wasm_exec.js"}

// noPlayerText explains why a page cannot play when one of playerAssets is missing.
const noPlayerText = "this panotile has no player, and could not build one: its log has the cause; " +
	"or run make build, and start the new bin/panotile"

// site is the page templates, and the assets that the pages load. It does not change once the edge is serving.
type site struct {
	pages  *template.Template
	assets map[string]*asset // by their path under /static/
}

// asset is a file under /static/. Each of its encodings is loaded when it is first asked for, and then kept.
type asset struct {
	plain   contentLoader
	gzipped contentLoader // nil unless the file is stored compressed
}

// content is one encoding of an asset.
type content struct {
	data []byte
	hash manifest.Hash // for the ETag
}

// contentLoader returns one encoding of an asset.
type contentLoader func() (content, error)

// loadOnce returns a loader that calls read the first time, and repeats the result after that.
func loadOnce(read func() ([]byte, error)) contentLoader {
	return sync.OnceValues(func() (content, error) {
		data, err := read()
		return content{data: data, hash: manifest.EntryFor(data).Hash}, err
	})
}

// openSite returns the site in files or, if files is nil, the embedded one with its player. A player that cannot be
// built is logged and is no error, since the edge can still serve clients other than its own pages.
func openSite(ctx context.Context, files fs.FS, log *slog.Logger) (*site, error) {
	if files != nil {
		return newSite(files)
	}

	s, err := newSite(web.Files)
	if err != nil {
		return nil, err
	}
	player, err := embedded.Player(ctx, log)
	if err != nil {
		log.Error("pages cannot play", "error", err)
		return s, ctx.Err() // an error only if the start was cancelled
	}
	for name, data := range player {
		s.addAsset(name, func() ([]byte, error) { return data, nil })
	}
	return s, nil
}

// newSite parses the templates in the folder pages, and lists as assets the files in static and dist, except Markdown.
func newSite(files fs.FS) (*site, error) {
	pages, err := template.ParseFS(files, "pages/*.html")
	if err != nil {
		return nil, fmt.Errorf("the built-in pages are broken: %w", err)
	}

	s := &site{pages: pages, assets: map[string]*asset{}}
	err = fs.WalkDir(files, ".", func(file string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		folder, name, _ := strings.Cut(file, "/")
		inAssetFolder := folder == "static" || folder == "dist"
		if entry.IsDir() || !inAssetFolder || path.Ext(name) == ".md" {
			return nil
		}
		s.addAsset(name, func() ([]byte, error) { return fs.ReadFile(files, file) })
		return nil
	})
	return s, err
}

// addAsset lists a stored file as an asset. A file named NAME.gz is served as NAME: compressed to clients that accept
// gzip, and decompressed to the others.
func (s *site) addAsset(storedName string, read func() ([]byte, error)) {
	stored := loadOnce(read)
	name, isGzipped := strings.CutSuffix(storedName, ".gz")
	if !isGzipped {
		s.assets[name] = &asset{plain: stored}
		return
	}
	s.assets[name] = &asset{
		plain:   loadOnce(func() ([]byte, error) { return gunzip(stored) }),
		gzipped: stored,
	}
}

// gunzip loads a compressed asset and returns its plain bytes.
func gunzip(load contentLoader) ([]byte, error) {
	compressed, err := load()
	if err != nil {
		return nil, err
	}
	reader, err := gzip.NewReader(bytes.NewReader(compressed.data))
	if err != nil {
		return nil, err
	}
	return io.ReadAll(reader)
}

// hasPlayer reports whether the site has every asset of the player.
func (s *site) hasPlayer() bool {
	for _, name := range playerAssets {
		if s.assets[name] == nil {
			return false
		}
	}
	return true
}

// serveAsset serves /static/{name...}.
func (s *site) serveAsset(w http.ResponseWriter, r *http.Request) {
	name := r.PathValue("name")
	found := s.assets[name]
	if found == nil {
		if slices.Contains(playerAssets, name) {
			http.Error(w, noPlayerText, http.StatusNotFound)
		} else {
			http.NotFound(w, r)
		}
		return
	}

	load := found.plain
	useGzip := found.gzipped != nil && acceptsGzip(r.Header.Get("Accept-Encoding"))
	if useGzip {
		load = found.gzipped
	}
	body, err := load()
	if err != nil {
		http.Error(w, fmt.Sprintf("%s is damaged (%v): run make build", name, err), http.StatusInternalServerError)
		return
	}

	header := w.Header()
	if useGzip {
		header.Set("Content-Encoding", "gzip")
		if r.Header.Get("Range") == "" { // http.ServeContent leaves the length out of an encoded response
			header.Set("Content-Length", strconv.Itoa(len(body.data)))
		}
	}
	header.Set("Vary", "Accept-Encoding")
	header.Set("Content-Security-Policy", pageSecurityPolicy(r)) // a web worker takes its policy from its script
	serveBytes(w, r, name, body.data, body.hash, cacheRevalidate)
}

// acceptsGzip reports whether an Accept-Encoding header lists gzip, and not with a weight of zero.
func acceptsGzip(acceptEncoding string) bool {
	normalised := strings.ToLower(strings.ReplaceAll(acceptEncoding, " ", ""))
	for item := range strings.SplitSeq(normalised, ",") {
		encoding, weightText, _ := strings.Cut(item, ";q=")
		if encoding != "gzip" {
			continue
		}
		weight, err := strconv.ParseFloat(weightText, 64)
		hasWeight := err == nil
		return !hasWeight || weight > 0
	}
	return false
}
