package server

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/panotile/panotile/edge/internal/live"
	"github.com/panotile/panotile/edge/internal/origin"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// The values of Cache-Control.
const (
	revalidate = "no-cache"
	immutable  = "public, max-age=31536000, immutable"
)

// contentTypes is fixed here because the system's table differs between machines.
var contentTypes = map[string]string{
	".css": "text/css; charset=utf-8", ".js": "text/javascript; charset=utf-8", ".mjs": "text/javascript; charset=utf-8",
	".wasm": "application/wasm", ".svg": "image/svg+xml", ".json": "application/json", ".mpd": "application/dash+xml",
	".m4s": "video/iso.segment", ".mp4": "video/mp4", ".jpg": "image/jpeg", ".bin": "application/octet-stream",
}

// serveBytes answers with a file, minding ranges and ETags.
func serveBytes(w http.ResponseWriter, r *http.Request, name string, data []byte, hash manifest.Hash, caching string) {
	h := w.Header()
	contentType, known := contentTypes[path.Ext(name)]
	if known {
		h.Set("Content-Type", contentType)
	}
	h.Set("ETag", `"`+hash.String()+`"`)
	if t, signed := ticketOf(r.Context()); signed && caching == immutable { // no cache on the way may outlast the link
		caching = fmt.Sprintf("private, max-age=%d", max(0, int(time.Until(t.Expires).Seconds())))
	} else if caching == immutable && r.Header.Get("Authorization") != "" {
		caching = "private"
	}
	h.Set("Cache-Control", caching)
	if !known || !wantsWhole(r) {
		http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(data))
		return
	}
	h.Set("Accept-Ranges", "bytes")
	h.Set("Content-Length", strconv.Itoa(len(data)))
	gather(r, len(data))
	_, _ = w.Write(data) // only the client's leaving can fail it
}

// wantsWhole reports whether ServeContent, which copies in pieces, would have nothing to decide.
func wantsWhole(r *http.Request) bool {
	return r.Method == http.MethodGet && r.Header["Range"] == nil && r.Header["If-None-Match"] == nil && r.Header["If-Match"] == nil
}

func (s *Server) allowReading(w http.ResponseWriter, r *http.Request) {
	if w.Header().Set("Vary", "Origin"); !s.mayRead(r) {
		return
	}
	w.Header().Set("Access-Control-Allow-Origin", "*")
	w.Header().Set("Access-Control-Expose-Headers", "Content-Range, ETag, X-Cache")
}

func (s *Server) preflight(w http.ResponseWriter, r *http.Request) {
	s.allowReading(w, r)
	w.Header().Set("Access-Control-Allow-Headers", "Range, If-Range, If-None-Match")
	w.Header().Set("Access-Control-Max-Age", "86400")
	w.WriteHeader(http.StatusNoContent)
}

// libraryFile serves the files that a manifest implies, and no others: the origin
// is never asked for a path of the client's own making.
func (s *Server) libraryFile(w http.ResponseWriter, r *http.Request) {
	s.allowReading(w, r)
	v, refusal := s.edge.Video(r.Context(), r.PathValue("id"))
	if refusal == nil {
		refusal = s.serveFile(w, r, v, r.PathValue("path"))
	}
	if refusal != nil {
		refuse(w, refusal)
	}
}

func (s *Server) serveFile(w http.ResponseWriter, r *http.Request, v *origin.Video, name string) *wire.Goodbye {
	if file, ok := v.Manifest.FileAt(name); ok {
		whole, refusal := s.edge.Download(r.Context(), v, file)
		if refusal != nil {
			return refusal
		}
		if w.Header().Set("X-Cache", "MISS"); whole.Source == wire.Hit {
			w.Header().Set("X-Cache", "HIT")
		}
		serveBytes(w, r, name, whole.Data, whole.Hash, immutable)
		return nil
	}
	data, caching, err := v.JSON, revalidate, origin.ErrNotFound
	media, inRevision := strings.CutPrefix(name, v.Manifest.Revision.String()+"/")
	switch {
	case name == manifest.FileName:
		err = nil
	case name == manifest.MPDName || name == manifest.ThumbnailName:
		data, err = s.catalog.Extra(r.Context(), v, name)
	case inRevision && slices.Contains(initPaths, media):
		caching = immutable
		data, err = s.catalog.Extra(r.Context(), v, name)
	}
	if isNotFound(err) {
		return &wire.Goodbye{Code: wire.NotFound, Text: fmt.Sprintf("the video %q has no file %.200q: if it was packed again, read its manifest again", v.ID, name)}
	} else if err != nil {
		return live.Unreachable
	}
	serveBytes(w, r, name, data, manifest.EntryFor(data).Hash, caching)
	return nil
}

var initPaths = []string{manifest.InitPath(track.Tile), manifest.InitPath(track.Base), manifest.InitPath(track.Audio)}

func isNotFound(err error) bool { return errors.Is(err, origin.ErrNotFound) }
