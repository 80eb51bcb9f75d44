package server

// This file renders the HTML pages from the templates in web/pages.

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"strings"

	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/wire"
)

// libraryPage is the data of library.html.
type libraryPage struct {
	Title  string
	Videos []videoCard
}

// videoCard is one video of library.html, and the data of watch.html.
type videoCard struct {
	manifest.Summary
	WatchURL     string
	ThumbnailURL string
	Length       string // like 1:05
	Alone        bool   // the request's signed link opens no other video, so the page does not link to the library
}

// errorPage is the data of error.html.
type errorPage struct {
	Title   string
	Message string
	Home    string // the path of the library page, or empty for no link to it
}

// newVideoCard returns a video's card. Its addresses carry the request's pass, if it has one.
func newVideoCard(r *http.Request, video manifest.Summary) videoCard {
	pass, _ := passFrom(r.Context())
	escapedID := url.PathEscape(video.ID)
	video.Title = cmp.Or(video.Title, video.ID)

	return videoCard{
		Summary:      video,
		WatchURL:     pass.pathPrefix + "/watch/" + escapedID,
		ThumbnailURL: pass.pathPrefix + "/v/" + escapedID + "/" + manifest.ThumbnailName,
		Length:       formatLength(video.Duration),
		Alone:        pass.Video != "",
	}
}

// formatLength writes a video's length like 1:05 or 2:01:05. The shortest is 0:01.
func formatLength(lengthSeconds float64) string {
	total := int(max(math.Round(lengthSeconds), 1))
	hours := total / 3600
	minutes := total / 60 % 60
	seconds := total % 60

	if hours > 0 {
		return fmt.Sprintf("%d:%02d:%02d", hours, minutes, seconds)
	}
	return fmt.Sprintf("%d:%02d", minutes, seconds)
}

// serveLibraryPage serves /, the list of videos.
func (s *Server) serveLibraryPage(w http.ResponseWriter, r *http.Request) {
	videos, refusal := s.listVideos(r)
	if refusal != nil {
		s.renderRefusal(w, r, refusal)
		return
	}

	var page libraryPage
	for _, video := range videos {
		page.Videos = append(page.Videos, newVideoCard(r, video))
	}
	s.render(w, r, http.StatusOK, "library.html", page)
}

// serveWatchPage serves /watch/{id}, the player.
func (s *Server) serveWatchPage(w http.ResponseWriter, r *http.Request) {
	video, refusal := s.edge.Video(r.Context(), r.PathValue("id"))
	if refusal != nil {
		s.renderRefusal(w, r, refusal)
		return
	}
	if !s.site.hasPlayer() {
		page := errorPage{Title: "No player", Message: asSentence(noPlayerText), Home: s.libraryPath(r)}
		s.render(w, r, http.StatusInternalServerError, "error.html", page)
		return
	}

	card := newVideoCard(r, video.Manifest.Summary(video.ID))
	s.render(w, r, http.StatusOK, "watch.html", card)
}

// libraryPath returns the path of the library page, or "" if the request may not see that page.
func (s *Server) libraryPath(r *http.Request) string {
	pass, hasPass := passFrom(r.Context())
	coversLibrary := hasPass && pass.Covers("") // the empty ID stands for the whole library
	if s.signsLinks() && !coversLibrary {
		return ""
	}
	return pass.pathPrefix + "/"
}

// renderRefusal answers with the error page for a refusal.
func (s *Server) renderRefusal(w http.ResponseWriter, r *http.Request, refusal *wire.Goodbye) {
	page := errorPage{Title: "Not available", Message: asSentence(refusal.Text), Home: s.libraryPath(r)}
	if refusal.Code == wire.NotFound {
		page.Title = "Not found"
	}
	s.render(w, r, httpStatusOf(refusal.Code), "error.html", page)
}

// asSentence gives an error's text a capital and a full stop. The text must start with an ASCII letter.
func asSentence(text string) string {
	return strings.ToUpper(text[:1]) + text[1:] + "."
}

// render answers with a page. It runs the template into a buffer first, so that a broken one gives an error and not
// half a page.
func (s *Server) render(w http.ResponseWriter, r *http.Request, status int, templateName string, data any) {
	var page bytes.Buffer
	if err := s.site.pages.ExecuteTemplate(&page, templateName, data); err != nil {
		s.log.Error("a page is broken", "page", templateName, "error", err)
		http.Error(w, "the page is broken: the edge's log has the cause", http.StatusInternalServerError)
		return
	}

	securityPolicy := pageSecurityPolicy(r)
	if s.fleet != nil && templateName == "watch.html" {
		// The player may move to any edge of the fleet, even to one that joins after the page has loaded.
		securityPolicy += "; connect-src 'self' ws: wss:"
	}

	header := w.Header()
	header.Set("Content-Type", "text/html; charset=utf-8")
	header.Set("Content-Security-Policy", securityPolicy)
	header.Set("Referrer-Policy", "same-origin") // the page's address may hold a pass
	header.Set("Cache-Control", cacheRevalidate)
	w.WriteHeader(status)
	_, _ = w.Write(page.Bytes()) // fails only if the client has gone
}

// pageSecurityPolicy returns the Content-Security-Policy of a page. It allows the edge's own files, and no inline
// script or style. Other sites may frame only what is under /watch/: the player, or the error page in its place.
func pageSecurityPolicy(r *http.Request) string {
	const common = "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'; " +
		"img-src 'self' data: blob:; media-src 'self' blob:; " +
		"object-src 'none'; base-uri 'none'; form-action 'self'"

	if strings.HasPrefix(r.URL.Path, "/watch/") {
		return common
	}
	return common + "; frame-ancestors 'self'"
}
