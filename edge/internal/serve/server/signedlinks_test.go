package server

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/network/client"
	"github.com/panotile/panotile/edge/internal/network/signedlink"
	"github.com/panotile/panotile/edge/internal/network/transport"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

func TestSignedLinksGuardEverythingAboutAVideo(t *testing.T) {
	t.Parallel()
	cfg := Config{SignedLinks: true, Origin: t.TempDir(), Policy: lru}
	cfg.Policy.StateDir = t.TempDir()
	video := testenv.WriteVideo(t, cfg.Origin, testenv.VideoSpec{ID: "été #1? 50%", Title: "Confidential"})
	testenv.WriteVideo(t, cfg.Origin, testenv.VideoSpec{ID: "other"})
	earlier := start(t, cfg) // its links outlast it
	check(t, earlier.Close())
	s, later := start(t, cfg), time.Now().Add(time.Hour)
	link := func(id string, expires time.Time) string {
		return earlier.Link(s.URL(), signedlink.Pass{Video: id, Expires: expires})
	}
	own := link(video.ID, later)
	other := link("other", later)
	library := link("", later)
	refused := map[string]string{
		s.URL(): "only by signed link", other: "one video only", link("", time.Now()): "expired",
		s.URL() + signedlink.Key("another edge's key").Sign(signedlink.Pass{Expires: later}): "not valid",
	}
	id := url.PathEscape(video.ID)
	tile := "/v/" + id + "/" + video.Manifest.Path(track.File{})
	for _, route := range []string{
		"/watch/" + id, tile, "/v/" + id + "/manifest.json", "/v/" + id + "/manifest.mpd",
		"/v/" + id + "/thumbnail.jpg",
		"/api/v1/dashboard/videos/" + id, "/", "/api/v1/videos", "/api/v1/dashboard/videos",
	} {
		for from, why := range refused {
			get(t, from+route).want(t, http.StatusForbidden, why)
		}
		if strings.Contains(route, id) {
			get(t, own+route).want(t, http.StatusOK)
		}
		get(t, library+route).want(t, http.StatusOK)
		get(t, s.URL()+route, "Authorization", "Bearer "+s.Policies().Token()).want(t, http.StatusOK)
	}
	for _, route := range []string{"/healthz", "/api/v1/status", "/metrics", "/dashboard", "/api/v1/dashboard"} {
		a := get(t, s.URL()+route).want(t, http.StatusOK)
		if strings.Contains(a.body, "Confidential") || strings.Contains(a.body, "été") {
			t.Errorf("%s names a video", route)
		}
	}
	get(t, s.URL()+"/watch/nope").want(t, http.StatusForbidden) // not even whether it exists
	if a := get(t, other+"/v/other/../"+id+"/manifest.json"); a.status == http.StatusOK {
		t.Error("dots led to another video")
	}
	if caching := get(t, own+tile).Get("Cache-Control"); !strings.HasPrefix(caching, "private, max-age=3") {
		t.Errorf("a tile may be cached as %q", caching)
	}
	if to := get(t, own+"/watch/"+id+"/").Get("Location"); s.URL()+to != own+"/watch/"+id {
		t.Errorf("a slash at the end leads to %s", to)
	}

	delete(refused, other)
	for from, why := range refused {
		_, err := client.Dial(bounded(t), from, client.Options{})
		if err == nil || !strings.Contains(err.Error(), why) {
			t.Errorf("signalling from %s gave %v", from, err)
		}
	}
	onBothLinks(t, func(t *testing.T, options client.Options) {
		conn := must(client.Dial(bounded(t), other, options))(t)
		defer conn.Close()
		c := &caller{Conn: conn, t: t, ctx: bounded(t)}
		c.send(&wire.Hello{Version: wire.Version, Video: video.ID})
		if g := await[*wire.Goodbye](c); !strings.Contains(g.Text, "one video only") {
			t.Errorf("another video's Hello gave %+v", g)
		}
		c.send(&wire.Hello{Version: wire.Version, Video: "other"})
		await[*wire.Welcome](c)
	})
}

// oneSession is an edge and its only session.
type oneSession struct {
	transport.Session
	ended chan *wire.Goodbye
}

func (s oneSession) Open(context.Context, transport.Greeting, func()) (transport.Session, *wire.Goodbye) {
	return s, nil
}

func (s oneSession) End(g *wire.Goodbye) { s.ended <- g }

func TestASessionEndsWithItsLink(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		inner, expires := oneSession{ended: make(chan *wire.Goodbye, 1)}, time.Now().Add(time.Hour)
		pass := requestPass{Pass: signedlink.Pass{Expires: expires}}
		ctx := context.WithValue(t.Context(), requestPassContextKey{}, pass)
		_, first := signedEdge{inner}.Open(ctx, transport.Greeting{}, nil)
		last := <-inner.ended
		_, again := (signedEdge{inner}).Open(ctx, transport.Greeting{}, nil)
		if first != nil || again == nil || !time.Now().Equal(expires) || last.Text != signedlink.ErrExpired.Error() {
			t.Errorf("it began with %v, ended with %v, and began again with %v", first, last, again)
		}
	})
}
