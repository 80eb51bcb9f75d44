package server

// This file enforces signed links. Such a link carries a pass at the start of its path, as /s/PASS/watch/ID. The pass
// opens one video or the whole library until it expires, and is checked at three points:
//
//   - extractPass verifies it for every request, and moves it from the path to the request's context;
//   - requirePass guards the routes that show videos;
//   - signedEdge guards a WebSocket's session, whose video is known only from its Hello.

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

// The reasons for refusing a request, in words for a viewer.
var (
	errNoLink   = errors.New("this edge plays only by signed link: ask whoever runs it to make one with panotile link")
	errOneVideo = errors.New("the link is for one video only: open it as it was given, or ask for another")
)

// requestPass is the verified pass that a request came with.
type requestPass struct {
	signedlink.Pass
	pathPrefix string // the /s/PASS that the path started with, for links that must carry the pass on
}

// requestPassContextKey is the context key of a requestPass.
type requestPassContextKey struct{}

// passFrom returns the pass in a request's context. Without one it returns the zero pass, which covers every video and
// has an empty prefix.
func passFrom(ctx context.Context) (pass requestPass, found bool) {
	pass, found = ctx.Value(requestPassContextKey{}).(requestPass)
	return pass, found
}

// signsLinks reports whether the edge serves videos only under a pass.
func (s *Server) signsLinks() bool { return s.linkKey != "" }

// Link returns baseURL, followed by the signed pass if the edge requires one. A route such as /watch/ID goes after it.
func (s *Server) Link(baseURL string, pass signedlink.Pass) string {
	if !s.signsLinks() {
		return baseURL
	}
	return baseURL + s.linkKey.Sign(pass)
}

// extractPass returns a copy of the request with the pass moved from its path to its context, or the request itself if
// it has no pass that this edge reads. An error means that the pass is invalid or expired, and that the request, which
// is returned all the same, must be refused.
func (s *Server) extractPass(r *http.Request) (*http.Request, error) {
	prefix, route := signedlink.Split(r.URL.Path)
	if prefix == "" {
		return r, nil
	}
	// An edge without signed links reads a pass only where its fleet sends viewers with one: on the WebSocket.
	isFleetSocket := s.fleet != nil && route == wire.SocketPath
	if !s.signsLinks() && !isFleetSocket {
		return r, nil
	}

	// The pass was signed either by another edge of the fleet, or with this edge's own key.
	ctx := r.Context()
	pass, err := s.fleetPassKey().Check(prefix, time.Now())
	switch {
	case err == nil:
		ctx = context.WithValue(ctx, fleetPassContextKey{}, true)
	case s.signsLinks() && errors.Is(err, signedlink.ErrInvalid):
		pass, err = s.linkKey.Check(prefix, time.Now())
	}
	if s.signsLinks() {
		ctx = context.WithValue(ctx, requestPassContextKey{}, requestPass{Pass: pass, pathPrefix: prefix})
	}

	stripped := r.Clone(ctx)
	stripped.URL.Path = route
	stripped.URL.RawPath = strings.TrimPrefix(stripped.URL.RawPath, prefix)
	return stripped, err
}

// requirePass guards a route about the video {id} or, if the route has no such part, about the whole library. The admin
// token opens every such route too. On an edge without signed links it returns next unchanged.
func (s *Server) requirePass(next http.HandlerFunc) http.HandlerFunc {
	if !s.signsLinks() {
		return next
	}
	return func(w http.ResponseWriter, r *http.Request) {
		pass, hasPass := passFrom(r.Context())
		// Any pass opens the WebSocket, since the video is named only in the Hello. signedEdge checks it there.
		coversRoute := pass.Covers(r.PathValue("id")) || r.URL.Path == wire.SocketPath

		switch {
		case hasPass && coversRoute:
			next(w, r)
		case admin.HasToken(r, s.policies.Token()):
			next(w, r)
		case hasPass:
			s.forbid(w, r, errOneVideo)
		default:
			s.forbid(w, r, errNoLink)
		}
	}
}

// forbid answers 403 with the reason: as a page on the routes that people open, and as plain text on the others.
func (s *Server) forbid(w http.ResponseWriter, r *http.Request, reason error) {
	path := r.URL.Path
	isPage := path == "/" || path == "/dashboard" || strings.HasPrefix(path, "/watch/")
	if !isPage {
		http.Error(w, reason.Error(), http.StatusForbidden)
		return
	}
	page := errorPage{Title: "No access", Message: asSentence(reason.Error())}
	s.render(w, r, http.StatusForbidden, "error.html", page)
}

// signedEdge is a transport.Edge that holds each session to the pass that its WebSocket came with.
type signedEdge struct {
	transport.Edge
}

// Open refuses a Hello that the pass does not cover, and arranges for the session to end when the pass expires.
func (e signedEdge) Open(
	ctx context.Context, greeting transport.Greeting, wake func(),
) (transport.Session, *wire.Goodbye) {
	pass, hasPass := passFrom(ctx)
	if !hasPass { // requirePass has already found that this WebSocket needs none
		return e.Edge.Open(ctx, greeting, wake)
	}
	if !pass.Covers(greeting.Hello.Video) {
		return nil, accessDenied(errOneVideo)
	}
	if !time.Now().Before(pass.Expires) {
		return nil, accessDenied(signedlink.ErrExpired)
	}

	session, refusal := e.Edge.Open(ctx, greeting, wake)
	if refusal != nil {
		return nil, refusal
	}
	expiryTimer := time.AfterFunc(time.Until(pass.Expires), func() {
		session.End(accessDenied(signedlink.ErrExpired))
	})
	return expiringSession{Session: session, expiryTimer: expiryTimer}, nil
}

// accessDenied returns the Goodbye for a session that its pass does not allow. The code is NotFound, since on that code
// players show the text and do not retry.
func accessDenied(reason error) *wire.Goodbye {
	return &wire.Goodbye{Code: wire.NotFound, Text: reason.Error()}
}

// expiringSession is a session that a timer ends when its pass expires.
type expiringSession struct {
	transport.Session
	expiryTimer *time.Timer
}

// Close stops the timer and closes the session.
func (s expiringSession) Close() {
	s.expiryTimer.Stop()
	s.Session.Close()
}
