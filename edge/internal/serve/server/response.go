package server

// This file writes a file as an HTTP response. Every cache hit runs this code, so it allocates as little as it can.

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net/http"
	"path"
	"slices"
	"strconv"
	"time"

	"github.com/panotile/panotile/edge/internal/network/fastpath"
	"github.com/panotile/panotile/shared/manifest"
)

// The values of Cache-Control.
const (
	// cacheRevalidate is for a file that can change under the same address.
	cacheRevalidate = "no-cache"
	// cacheImmutable is for a file whose address holds its video's revision. It may be kept for a year.
	cacheImmutable = "public, max-age=31536000, immutable"
)

// contentTypes gives the Content-Type for a file's extension. Package mime is not used, because its table comes from
// the system and differs between machines.
var contentTypes = map[string]string{
	".bin":  "application/octet-stream",
	".css":  "text/css; charset=utf-8",
	".jpg":  "image/jpeg",
	".js":   "text/javascript; charset=utf-8",
	".json": "application/json",
	".m4s":  "video/iso.segment",
	".mjs":  "text/javascript; charset=utf-8",
	".mp4":  "video/mp4",
	".mpd":  "application/dash+xml",
	".svg":  "image/svg+xml",
	".wasm": "application/wasm",
}

// sharedHeaders is a set of headers whose slices of values all responses share, and so must never change. Header.Set
// allocates a slice for each call, which shows in the cost of a cache hit.
type sharedHeaders []struct {
	name   string // in canonical form
	values []string
}

// set puts the headers in a response, in place of any of the same names.
func (headers sharedHeaders) set(w http.ResponseWriter) {
	response := w.Header()
	for _, header := range headers {
		response[header.name] = header.values
	}
}

var (
	// defaultHeaders start every response. They are the strictest, and a route that needs more replaces them.
	defaultHeaders = sharedHeaders{
		{name: "X-Content-Type-Options", values: []string{"nosniff"}},
		{name: "Cache-Control", values: []string{"no-store"}},
		{name: "Content-Security-Policy", values: []string{"default-src 'none'; frame-ancestors 'none'"}},
	}
	// corsHeaders let a page of another site read a response.
	corsHeaders = sharedHeaders{
		{name: "Access-Control-Allow-Origin", values: []string{"*"}},
		{name: "Access-Control-Expose-Headers", values: []string{"Content-Range, ETag, X-Cache"}},
	}
	// varyByOriginHeaders tell caches that a response has corsHeaders for some sites only.
	varyByOriginHeaders = sharedHeaders{{name: "Vary", values: []string{"Origin"}}}

	cacheHitHeaders  = sharedHeaders{{name: "X-Cache", values: []string{"HIT"}}}
	cacheMissHeaders = sharedHeaders{{name: "X-Cache", values: []string{"MISS"}}}
)

// isCacheHit reports whether a response, by its headers, came from the cache.
func isCacheHit(response http.Header) bool {
	return slices.Equal(response["X-Cache"], cacheHitHeaders[0].values)
}

// serveBytes answers with a file, and handles ranged and conditional requests. The extension of name gives the
// Content-Type, and hash gives the ETag.
func serveBytes(
	w http.ResponseWriter, r *http.Request, name string, data []byte, hash manifest.Hash, cacheControl string,
) {
	if cacheControl == cacheImmutable {
		cacheControl = immutableCacheControl(r)
	}
	contentType := contentTypes[path.Ext(name)]

	// One allocation holds the values of all five headers. Each header gets a slice of it with a capacity of one, so
	// that appending to one header cannot overwrite the next.
	const (
		cacheControlIndex = iota
		etagIndex
		contentTypeIndex
		acceptRangesIndex
		contentLengthIndex
	)
	values := []string{
		cacheControlIndex:  cacheControl,
		etagIndex:          formatETag(hash),
		contentTypeIndex:   contentType,
		acceptRangesIndex:  "bytes",
		contentLengthIndex: strconv.Itoa(len(data)),
	}
	value := func(i int) []string { return values[i : i+1 : i+1] }

	header := w.Header()
	header["Cache-Control"] = value(cacheControlIndex)
	header["Etag"] = value(etagIndex)
	if contentType != "" {
		header["Content-Type"] = value(contentTypeIndex)
	}

	// http.ServeContent copies the body in pieces, so it gets only the requests that are more than a plain GET.
	if !fastpath.IsUnconditionalGet(r) {
		http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(data))
		return
	}

	header["Accept-Ranges"] = value(acceptRangesIndex)
	header["Content-Length"] = value(contentLengthIndex)
	fastpath.Gather(r.Context(), len(data)) // joins the body's TLS records into one system call
	_, _ = w.Write(data)                    // fails only if the client has gone
}

// immutableCacheControl returns the Cache-Control of a file that never changes. If the request needed a pass or a
// token, no shared cache may keep the file, and the browser may not keep it for longer than the pass lasts.
func immutableCacheControl(r *http.Request) string {
	if pass, hasPass := passFrom(r.Context()); hasPass {
		secondsLeft := max(0, int(time.Until(pass.Expires).Seconds()))
		return fmt.Sprintf("private, max-age=%d", secondsLeft)
	}
	if r.Header.Get("Authorization") != "" {
		return "private"
	}
	return cacheImmutable
}

// formatETag returns a hash as 16 hexadecimal digits in double quotes. Only the result is allocated.
func formatETag(hash manifest.Hash) string {
	var sum [8]byte
	binary.BigEndian.PutUint64(sum[:], uint64(hash))

	etag := make([]byte, 0, 2*len(sum)+2)
	etag = append(etag, '"')
	etag = hex.AppendEncode(etag, sum[:])
	etag = append(etag, '"')
	return string(etag)
}
