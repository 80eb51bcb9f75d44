package server

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/panotile/panotile/edge/internal/network/signedlink"
	"github.com/panotile/panotile/edge/internal/network/transport"
	"github.com/panotile/panotile/edge/internal/serve/admin"
	"github.com/panotile/panotile/shared/wire"
)

var (
	errNoLink   = errors.New("this edge plays only by signed link: ask whoever runs it to make one with panotile link")
	errOneVideo = errors.New("the link is for one video only: open it as it was given, or ask for another")
)

// ticket is the checked pass that a request came with.
type ticket struct {
	signedlink.Pass
	start string // of the path
}

type ticketKey struct{}

// ticketOf returns the zero ticket, which covers everything, for a request that had none.
func ticketOf(ctx context.Context) (t ticket, found bool) {
	t, found = ctx.Value(ticketKey{}).(ticket)
	return t, found
}

// Link returns URL, signed if the edge asks for that. A route such as /watch/ID goes after it.
func (s *Server) Link(url string, p signedlink.Pass) string {
	if s.key == "" {
		return url
	}
	return url + s.key.Sign(p)
}

// takePass moves a pass from a request's path to its context.
func (s *Server) takePass(r *http.Request) (*http.Request, error) {
	start, route := signedlink.Split(r.URL.Path)
	if start == "" || s.key == "" && (s.fleet == nil || route != wire.SocketPath) {
		return r, nil
	}
	ctx := r.Context()
	p, err := s.fleetKey().Check(start, time.Now())
	if err == nil {
		ctx = context.WithValue(ctx, invitedKey{}, true)
	} else if s.key != "" && errors.Is(err, signedlink.ErrInvalid) {
		p, err = s.key.Check(start, time.Now())
	}
	if s.key != "" {
		ctx = context.WithValue(ctx, ticketKey{}, ticket{p, start})
	}
	r = r.Clone(ctx)
	r.URL.Path, r.URL.RawPath = route, strings.TrimPrefix(r.URL.RawPath, start)
	return r, err
}

// signed guards a route about the video {id} or, with no such part, about the whole library.
func (s *Server) signed(next http.HandlerFunc) http.HandlerFunc {
	if s.key == "" {
		return next
	}
	return func(w http.ResponseWriter, r *http.Request) {
		switch t, found := ticketOf(r.Context()); {
		case found && (t.Covers(r.PathValue("id")) || r.URL.Path == wire.SocketPath): // the Hello names the video
			next(w, r)
		case admin.Holds(r, s.policies.Token()):
			next(w, r)
		case found:
			s.forbid(w, r, errOneVideo)
		default:
			s.forbid(w, r, errNoLink)
		}
	}
}

func (s *Server) forbid(w http.ResponseWriter, r *http.Request, why error) {
	if path := r.URL.Path; path == "/" || path == "/dashboard" || strings.HasPrefix(path, "/watch/") {
		s.render(w, r, http.StatusForbidden, "error.html", problem{Title: "No access", Message: sentence(why.Error())})
		return
	}
	http.Error(w, why.Error(), http.StatusForbidden)
}

// ticketed holds sessions to the pass that their WebSocket came with.
type ticketed struct{ transport.Edge }

// refusal has the code on which players give up, and show the text.
func refusal(why error) *wire.Goodbye { return &wire.Goodbye{Code: wire.NotFound, Text: why.Error()} }

func (e ticketed) Open(ctx context.Context, hello *wire.Hello, link string, wake func()) (transport.Session, *wire.Goodbye) {
	t, found := ticketOf(ctx)
	switch {
	case !found: // the route has found that it needs none
		return e.Edge.Open(ctx, hello, link, wake)
	case !t.Covers(hello.Video):
		return nil, refusal(errOneVideo)
	case !time.Now().Before(t.Expires):
		return nil, refusal(signedlink.ErrExpired)
	}
	session, goodbye := e.Edge.Open(ctx, hello, link, wake)
	if goodbye != nil {
		return nil, goodbye
	}
	return expiring{session, time.AfterFunc(time.Until(t.Expires), func() { session.End(refusal(signedlink.ErrExpired)) })}, nil
}

type expiring struct {
	transport.Session
	timer *time.Timer
}

func (s expiring) Close() {
	s.timer.Stop()
	s.Session.Close()
}
