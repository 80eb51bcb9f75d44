package server

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/panotile/panotile/edge/internal/network/fastpath"
	"github.com/panotile/panotile/edge/internal/serve/realtime"
	"github.com/panotile/panotile/edge/internal/store/origin"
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

// fixed is headers whose values every answer shares, as Header.Set allocates, which shows in a hit's cost.
type fixed []struct {
	name  string // in canonical form
	value []string
}

func (f fixed) set(w http.ResponseWriter) {
	h := w.Header()
	for _, header := range f {
		h[header.name] = header.value
	}
}

var (
	strictest = fixed{
		{"X-Content-Type-Options", []string{"nosniff"}}, {"Cache-Control", []string{"no-store"}},
		{"Content-Security-Policy", []string{"default-src 'none'; frame-ancestors 'none'"}},
	}
	readable  = fixed{{"Access-Control-Allow-Origin", []string{"*"}}, {"Access-Control-Expose-Headers", []string{"Content-Range, ETag, X-Cache"}}}
	byOrigin  = fixed{{"Vary", []string{"Origin"}}}
	cacheHit  = fixed{{"X-Cache", []string{"HIT"}}}
	cacheMiss = fixed{{"X-Cache", []string{"MISS"}}}
)

func wasHit(h http.Header) bool { return slices.Equal(h["X-Cache"], cacheHit[0].value) }

// serveBytes answers with a file, minding ranges and ETags.
func serveBytes(w http.ResponseWriter, r *http.Request, name string, data []byte, hash manifest.Hash, caching string) {
	h := w.Header()
	if t, signed := ticketOf(r.Context()); signed && caching == immutable { // no cache on the way may outlast the link
		caching = fmt.Sprintf("private, max-age=%d", max(0, int(time.Until(t.Expires).Seconds())))
	} else if caching == immutable && r.Header.Get("Authorization") != "" {
		caching = "private"
	}
	// One allocation holds every value.
	values := []string{caching, etag(hash), contentTypes[path.Ext(name)], "bytes", strconv.Itoa(len(data))}
	h["Cache-Control"], h["Etag"] = values[0:1:1], values[1:2:2]
	if values[2] != "" {
		h["Content-Type"] = values[2:3:3]
	}
	if !fastpath.Whole(r) { // ServeContent copies in pieces, so it gets only what needs deciding
		http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(data))
		return
	}
	h["Accept-Ranges"], h["Content-Length"] = values[3:4:4], values[4:5:5]
	fastpath.Gather(r.Context(), len(data))
	_, _ = w.Write(data) // only the client's leaving can fail it
}

func etag(hash manifest.Hash) string {
	var sum [8]byte
	binary.BigEndian.PutUint64(sum[:], uint64(hash))
	return string(append(hex.AppendEncode(append(make([]byte, 0, 18), '"'), sum[:]), '"'))
}

func (s *Server) allowReading(w http.ResponseWriter, r *http.Request) {
	if byOrigin.set(w); s.mayRead(r) {
		readable.set(w)
	}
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
		if whole.Source == wire.Hit {
			cacheHit.set(w)
		} else {
			cacheMiss.set(w)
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
		return realtime.Unreachable
	}
	serveBytes(w, r, name, data, manifest.EntryFor(data).Hash, caching)
	return nil
}

var initPaths = []string{manifest.InitPath(track.Tile), manifest.InitPath(track.Base), manifest.InitPath(track.Audio)}

func isNotFound(err error) bool { return errors.Is(err, origin.ErrNotFound) }
