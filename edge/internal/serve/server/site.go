package server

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

// generated lists the assets that make build adds.
var generated = []string{"player.wasm", "wasm_exec.js"}

const notBuilt = "this panotile has no player, and could not build one: its log has the cause; or run make build, and start the new bin/panotile"

// site is the page templates, and the assets that they load.
type site struct {
	pages  *template.Template
	assets map[string]*asset
}

// asset is a file under /static/. Each form is made when it is first asked for.
type asset struct {
	plain, gzipped func() (content, error)
}

type content struct {
	data []byte
	hash manifest.Hash
}

func lazily(read func() ([]byte, error)) func() (content, error) {
	return sync.OnceValues(func() (content, error) {
		data, err := read()
		return content{data, manifest.EntryFor(data).Hash}, err
	})
}

// openSite takes the embedded files for nil. An edge whose player cannot be built still serves other clients.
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
		return s, ctx.Err()
	}
	for name, data := range player {
		s.add(name, func() ([]byte, error) { return data, nil })
	}
	return s, nil
}

func (s *site) add(name string, read func() ([]byte, error)) {
	stored := lazily(read)
	if name, packed := strings.CutSuffix(name, ".gz"); packed {
		s.assets[name] = &asset{gzipped: stored, plain: lazily(func() ([]byte, error) { return inflate(stored) })}
	} else {
		s.assets[name] = &asset{plain: stored}
	}
}

func newSite(files fs.FS) (*site, error) {
	pages, err := template.ParseFS(files, "pages/*.html")
	if err != nil {
		return nil, fmt.Errorf("the built-in pages are broken: %w", err)
	}
	s := &site{pages: pages, assets: map[string]*asset{}}
	err = fs.WalkDir(files, ".", func(file string, entry fs.DirEntry, err error) error {
		folder, name, _ := strings.Cut(file, "/")
		if err != nil || entry.IsDir() || (folder != "static" && folder != "dist") || path.Ext(name) == ".md" {
			return err
		}
		s.add(name, func() ([]byte, error) { return fs.ReadFile(files, file) })
		return nil
	})
	return s, err
}

func inflate(packed func() (content, error)) ([]byte, error) {
	c, err := packed()
	if err != nil {
		return nil, err
	}
	r, err := gzip.NewReader(bytes.NewReader(c.data))
	if err != nil {
		return nil, err
	}
	return io.ReadAll(r)
}

func (s *site) hasPlayer() bool {
	return !slices.ContainsFunc(generated, func(name string) bool { return s.assets[name] == nil })
}

func (s *site) serveAsset(w http.ResponseWriter, r *http.Request) {
	name := r.PathValue("name")
	a := s.assets[name]
	if a == nil && slices.Contains(generated, name) {
		http.Error(w, notBuilt, http.StatusNotFound)
		return
	} else if a == nil {
		http.NotFound(w, r)
		return
	}
	form, packed := a.plain, a.gzipped != nil && acceptsGzip(r.Header.Get("Accept-Encoding"))
	if packed {
		form = a.gzipped
	}
	c, err := form()
	if err != nil {
		http.Error(w, fmt.Sprintf("%s is damaged (%v): run make build", name, err), http.StatusInternalServerError)
		return
	}
	if packed {
		w.Header().Set("Content-Encoding", "gzip")
		if r.Header.Get("Range") == "" { // ServeContent leaves the length out of an encoded answer
			w.Header().Set("Content-Length", strconv.Itoa(len(c.data)))
		}
	}
	w.Header().Set("Vary", "Accept-Encoding")
	w.Header().Set("Content-Security-Policy", pagePolicy(r)) // a worker takes its policy from its script
	serveBytes(w, r, name, c.data, c.hash, revalidate)
}

func acceptsGzip(header string) bool {
	for item := range strings.SplitSeq(strings.ToLower(strings.ReplaceAll(header, " ", "")), ",") {
		if name, weight, _ := strings.Cut(item, ";q="); name == "gzip" {
			q, err := strconv.ParseFloat(weight, 64)
			return err != nil || q > 0
		}
	}
	return false
}
