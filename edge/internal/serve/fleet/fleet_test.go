package fleet

import (
	"bytes"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/store/origin"
	"github.com/panotile/panotile/shared/track"
)

var firstTile = track.File{Kind: track.Tile}

// borrow asks a neighbour for a file directly, whether or not the borrower believes that it has it.
func (tf *testFleet) borrow(borrower *testEdge, lender string, file track.File) ([]byte, error) {
	path := tf.video.ID + "/" + tf.video.Manifest.Path(file)
	return borrower.Borrow(tf.t.Context(), lender, path, int64(len(tf.video.Files[file])))
}

func TestAMissIsBorrowedFromTheNeighbourThatHoldsIt(t *testing.T) {
	tf := newTestFleet(t)
	a := tf.startEdge("a", "")
	a.download(tf.video, firstTile)
	const tileAndIndexPage = 2
	a.awaitHeld(tileAndIndexPage)

	// A new neighbour's first answer lists all that it holds.
	b := tf.startEdge("b", "")
	b.awaitNeighbours(1)
	b.download(tf.video, firstTile)

	lent, borrowed := a.coreCounters(), b.coreCounters()
	if borrowed.PeerFetches != tileAndIndexPage || borrowed.OriginFetches != 0 || borrowed.PeerBytes != lent.LentBytes {
		t.Errorf("the lender has the counters %+v, and the borrower %+v", lent, borrowed)
	}

	// What the lender lacks, it does not fetch.
	otherTile := track.File{Kind: track.Tile, Tile: 1}
	for _, lender := range []string{"a", "stranger"} {
		if _, err := tf.borrow(b, lender, otherTile); !errors.Is(err, origin.ErrNotFound) {
			t.Errorf("a tile that %s lacks gave %v", lender, err)
		}
	}
	if fetches := a.coreCounters().OriginFetches; fetches != lent.OriginFetches {
		t.Errorf("the lender's fetches went from %d to %d", lent.OriginFetches, fetches)
	}

	a.stop()
	waitUntil(t, "b has forgotten a", func() bool { return len(b.zoneMembers()) == 0 })
	b.awaitNeighbours(0)
	b.download(tf.video, otherTile)
}

func TestAnEdgeThatRestartsWithoutNATSStillBorrows(t *testing.T) {
	tf := newTestFleet(t)
	stateDir := t.TempDir()
	a := tf.startEdge("a", "")
	b := tf.startEdge("b", stateDir)
	a.download(tf.video, firstTile)
	b.awaitNeighbours(1)

	tf.stopBroker()
	b.stop()
	b = tf.startEdge("b", stateDir)
	b.awaitNeighbours(1)

	data, err := tf.borrow(b, "a", firstTile)
	if err != nil || !bytes.Equal(data, tf.video.Files[firstTile]) {
		t.Errorf("the borrow gave %d bytes, %v", len(data), err)
	}
	if view := b.View(); view.Connected || len(view.Edges) != 2 {
		t.Errorf("the view is %+v", view)
	}
	if err := b.Controller().Use(policy.Selection{Name: "fifo"}); !errors.Is(err, errOffline) {
		t.Errorf("a change of the fleet gave %v", err)
	}
}

func TestAPolicyGoesFromTheCanaryToEveryEdgeAndBack(t *testing.T) {
	tf := newTestFleet(t)
	a, b := tf.startEdge("a", ""), tf.startEdge("b", "")
	a.awaitNeighbours(1)
	b.awaitNeighbours(1)
	expect := func(after string, err error, onA, onB string) {
		t.Helper()
		if err != nil || a.cachePolicy() != onA || b.cachePolicy() != onB {
			t.Fatalf("after %s, the edges run %s and %s: %v", after, a.cachePolicy(), b.cachePolicy(), err)
		}
	}

	err := a.Controller().Use(policy.Selection{Name: "fifo", Canary: "b"})
	expect("a trial", err, "lru", "fifo")
	err = a.Controller().Promote()
	expect("its promotion", err, "fifo", "fifo")
	err = b.Controller().Rollback("")
	expect("a rollback", err, "lru", "lru")
}

func TestOnlyARequestSignedForThisEdgeAndRouteIsAnswered(t *testing.T) {
	const key = "the-key"
	f := newUnstarted(t, Config{Name: "a"})
	route := &url.URL{Path: newsPath, RawQuery: "since=0"}
	statusWith := func(authorization string) int {
		request := httptest.NewRequest(http.MethodGet, route.String(), nil)
		request.Header.Set("Authorization", authorization)
		response := httptest.NewRecorder()
		f.PeerHandler().ServeHTTP(response, request)
		return response.Code
	}
	now := time.Now().Unix()
	const hour = 3600

	if status := statusWith(peerAuthorization("", "a", now, route)); status != http.StatusUnauthorized {
		t.Errorf("an edge with no key answered %d", status)
	}

	f.updateState(func() { f.saved.Key = key })
	if status := statusWith(peerAuthorization(key, "a", now, route)); status != http.StatusOK {
		t.Errorf("a signed request got %d", status)
	}
	for mistake, authorization := range map[string]string{
		"no signature":   "",
		"the key itself": authScheme + key,
		"another key":    peerAuthorization("other", "a", now, route),
		"another edge":   peerAuthorization(key, "b", now, route),
		"another path":   peerAuthorization(key, "a", now, &url.URL{Path: filesPath, RawQuery: route.RawQuery}),
		"another query":  peerAuthorization(key, "a", now, &url.URL{Path: newsPath, RawQuery: "since=1"}),
		"a slow clock":   peerAuthorization(key, "a", now-hour, route),
		"a fast clock":   peerAuthorization(key, "a", now+hour, route),
	} {
		if status := statusWith(authorization); status != http.StatusUnauthorized {
			t.Errorf("a request with %s got %d", mistake, status)
		}
	}
}

func TestASelfSignedCertificateIsTrustedOnlyIfItWasAnnounced(t *testing.T) {
	a := newTestFleet(t).startEdge("a", "")
	announced := a.heartbeat()
	unannounced := announced
	unannounced.CertDigest = "00ff"

	for member, wantTrusted := range map[*Member]bool{&announced: true, &unannounced: false} {
		client := newPeerClient(*member)
		response, err := client.Get(a.server.URL)
		if err == nil {
			_ = response.Body.Close()
		}
		client.CloseIdleConnections()
		if (err == nil) != wantTrusted {
			t.Errorf("with the digest %q, the request gave %v", member.CertDigest, err)
		}
	}
}
