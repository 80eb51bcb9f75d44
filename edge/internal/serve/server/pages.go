package server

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

// card is what the library and watch pages know of a video.
type card struct {
	manifest.Summary
	WatchURL, ThumbnailURL string
	Length                 string
	Alone                  bool // the link opens no other video
}

func cardOf(r *http.Request, v manifest.Summary) card {
	t, _ := ticketOf(r.Context())
	id := url.PathEscape(v.ID)
	v.Title = cmp.Or(v.Title, v.ID)
	return card{v, t.start + "/watch/" + id, t.start + "/v/" + id + "/" + manifest.ThumbnailName, clock(v.Duration), t.Video != ""}
}

// clock writes a length like 1:05 or 2:01:05.
func clock(seconds float64) string {
	s := int(max(math.Round(seconds), 1))
	if s >= 3600 {
		return fmt.Sprintf("%d:%02d:%02d", s/3600, s/60%60, s%60)
	}
	return fmt.Sprintf("%d:%02d", s/60, s%60)
}

func (s *Server) libraryPage(w http.ResponseWriter, r *http.Request) {
	videos, refusal := s.list(r)
	if refusal != nil {
		s.errorPage(w, r, refusal)
		return
	}
	var page struct {
		Title  string
		Videos []card
	}
	for _, v := range videos {
		page.Videos = append(page.Videos, cardOf(r, v))
	}
	s.render(w, r, http.StatusOK, "library.html", page)
}

func (s *Server) watchPage(w http.ResponseWriter, r *http.Request) {
	v, refusal := s.edge.Video(r.Context(), r.PathValue("id"))
	switch {
	case refusal != nil:
		s.errorPage(w, r, refusal)
	case !s.site.hasPlayer():
		s.render(w, r, http.StatusInternalServerError, "error.html", problem{"No player", sentence(notBuilt), s.home(r)})
	default:
		s.render(w, r, http.StatusOK, "watch.html", cardOf(r, v.Manifest.Summary(v.ID)))
	}
}

type problem struct{ Title, Message, Home string }

// home returns the path of the library page, or nothing if the request may not see it.
func (s *Server) home(r *http.Request) string {
	if t, found := ticketOf(r.Context()); s.key == "" || (found && t.Covers("")) {
		return t.start + "/"
	}
	return ""
}

func (s *Server) errorPage(w http.ResponseWriter, r *http.Request, g *wire.Goodbye) {
	title := "Not available"
	if g.Code == wire.NotFound {
		title = "Not found"
	}
	s.render(w, r, statusOf(g.Code), "error.html", problem{title, sentence(g.Text), s.home(r)})
}

// sentence turns an error's text, which starts with an ASCII letter, into a page's.
func sentence(text string) string { return strings.ToUpper(text[:1]) + text[1:] + "." }

func (s *Server) render(w http.ResponseWriter, r *http.Request, status int, name string, data any) {
	var page bytes.Buffer
	if err := s.site.pages.ExecuteTemplate(&page, name, data); err != nil {
		s.log.Error("a page is broken", "page", name, "error", err)
		http.Error(w, "the page is broken: the edge's log has the cause", http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	policy := pagePolicy(r)
	if s.fleet != nil && name == "watch.html" {
		policy += "; connect-src 'self' ws: wss:" // the edge that it moves to may join after the page has loaded
	}
	w.Header().Set("Content-Security-Policy", policy)
	w.Header().Set("Referrer-Policy", "same-origin") // the address may hold a pass
	w.Header().Set("Cache-Control", revalidate)
	w.WriteHeader(status)
	_, _ = w.Write(page.Bytes()) // only the client's leaving can fail it
}

// pagePolicy allows a page the edge's own files, and no inline script or style.
// Other sites may frame the player, and the errors that stand in for it.
func pagePolicy(r *http.Request) string {
	policy := "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'; img-src 'self' data: blob:; media-src 'self' blob:; " +
		"object-src 'none'; base-uri 'none'; form-action 'self'"
	if !strings.HasPrefix(r.URL.Path, "/watch/") {
		policy += "; frame-ancestors 'self'"
	}
	return policy
}
