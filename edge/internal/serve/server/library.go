package server

// This file serves the library over plain HTTP: the list of videos, and each video's files under /v/. It is for DASH
// players and other HTTP clients, and shares its cache with the viewers' sessions.

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/panotile/panotile/edge/internal/serve/realtime"
	"github.com/panotile/panotile/edge/internal/store/origin"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

// initSegmentPaths lists the paths of the initialisation segments, within the folder of a video's revision.
var initSegmentPaths = []string{
	manifest.InitPath(track.Tile),
	manifest.InitPath(track.Base),
	manifest.InitPath(track.Audio),
}

// serveVideoList serves /api/v1/videos.
func (s *Server) serveVideoList(w http.ResponseWriter, r *http.Request) {
	s.setCORSHeaders(w, r)

	videos, refusal := s.listVideos(r)
	if refusal != nil {
		writeRefusal(w, refusal)
		return
	}
	if videos == nil {
		videos = []manifest.Summary{} // an empty library is [] in JSON, and not null
	}
	writeJSON(w, manifest.Listing{Version: manifest.Version, Videos: videos})
}

// listVideos returns the library's videos, which the caller must not change, or a refusal in words for a viewer.
func (s *Server) listVideos(r *http.Request) ([]manifest.Summary, *wire.Goodbye) {
	videos, err := s.catalog.Videos(r.Context())
	if errors.Is(err, origin.ErrNotFound) {
		text := "the origin has no " + manifest.ListingName + ", so its videos cannot be listed: " +
			"copy that file with the library, or open /watch/ID"
		return nil, &wire.Goodbye{Code: wire.Unavailable, Text: text}
	}
	if err != nil {
		return nil, realtime.Unreachable
	}
	return videos, nil
}

// serveLibraryFile serves /v/{id}/{path...}. It serves the files that the video's manifest implies, and no others, so
// the origin is never asked for a path that a client made up.
func (s *Server) serveLibraryFile(w http.ResponseWriter, r *http.Request) {
	s.setCORSHeaders(w, r)

	video, refusal := s.edge.Video(r.Context(), r.PathValue("id"))
	if refusal != nil {
		writeRefusal(w, refusal)
		return
	}

	path := r.PathValue("path")
	rendition, file, isIndexed := video.FileAt(path)
	if !isIndexed {
		s.serveUnindexedFile(w, r, video, path)
		return
	}

	// A media file, an index page or a summary goes through the cache.
	whole, refusal := s.edge.Download(r.Context(), rendition, file)
	if refusal != nil {
		writeRefusal(w, refusal)
		return
	}
	if whole.Source == wire.Hit {
		cacheHitHeaders.set(w)
	} else {
		cacheMissHeaders.set(w)
	}
	serveBytes(w, r, path, whole.Data, whole.Hash, cacheImmutable)
}

// serveUnindexedFile serves one of the few files of a video that its index does not describe: the manifest, the MPD,
// the thumbnail or an initialisation segment. The catalog keeps these, and not the cache.
func (s *Server) serveUnindexedFile(w http.ResponseWriter, r *http.Request, video *origin.Video, path string) {
	pathInRevision, inRevision := strings.CutPrefix(path, video.Manifest.Revision.String()+"/")

	var data []byte
	var err error
	cacheControl := cacheRevalidate
	switch {
	case path == manifest.FileName:
		data = video.JSON
	case path == manifest.MPDName || path == manifest.ThumbnailName:
		data, err = s.catalog.Extra(r.Context(), video, path)
	case inRevision && slices.Contains(initSegmentPaths, pathInRevision):
		data, err = s.catalog.Extra(r.Context(), video, path)
		cacheControl = cacheImmutable
	default:
		err = origin.ErrNotFound
	}

	if errors.Is(err, origin.ErrNotFound) {
		text := fmt.Sprintf("the video %q has no file %.200q: if it was packed again, read its manifest again",
			video.ID, path)
		writeRefusal(w, &wire.Goodbye{Code: wire.NotFound, Text: text})
		return
	}
	if err != nil {
		writeRefusal(w, realtime.Unreachable)
		return
	}
	serveBytes(w, r, path, data, manifest.EntryFor(data).Hash, cacheControl)
}

// setCORSHeaders lets the page that sent a request read the response, if its site may.
func (s *Server) setCORSHeaders(w http.ResponseWriter, r *http.Request) {
	varyByOriginHeaders.set(w)
	if s.allowsCrossOriginRead(r) {
		corsHeaders.set(w)
	}
}

// servePreflight answers the CORS preflight for a ranged or conditional request under /v/.
func (s *Server) servePreflight(w http.ResponseWriter, r *http.Request) {
	s.setCORSHeaders(w, r)
	w.Header().Set("Access-Control-Allow-Headers", "Range, If-Range, If-None-Match")
	w.Header().Set("Access-Control-Max-Age", "86400") // a day, in seconds
	w.WriteHeader(http.StatusNoContent)
}
