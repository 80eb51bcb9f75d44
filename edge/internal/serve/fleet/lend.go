package fleet

// This file serves the two routes that neighbours use: one for the changes in what this edge's cache holds, and one for
// the files themselves. Every request must be signed with the fleet's key.

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

// PeerPrefix starts the routes that neighbours use.
const PeerPrefix = "/api/v1/peer/"

const (
	// newsPath, with ?since=POSITION, answers with a peers.News: the files that the cache has gained and lost.
	newsPath = PeerPrefix + "news"
	// filesPath is followed by a file's path in the library.
	filesPath = PeerPrefix + "files/"

	// authScheme starts the Authorization header of a neighbour's request.
	authScheme = "Panotile-Peer "
	// signatureBytes is how much of the HMAC-SHA256 a request carries: the first half.
	signatureBytes = 16
	// maxClockSkew is how far the time in a signature may be from this edge's clock, either way. It is also how long a
	// request could be replayed.
	maxClockSkew = 5 * time.Minute

	// longPollTimeout is how long a request for news waits for a change, before it is answered with none.
	longPollTimeout = 10 * time.Second
)

// PeerHandler returns the handler of the routes under PeerPrefix.
func (f *Fleet) PeerHandler() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET "+newsPath, f.serveNews)
	mux.HandleFunc("GET "+filesPath+"{id}/{path...}", f.serveFile)

	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !f.isSignedByFleet(r) {
			const text = "only an edge of this fleet may ask, with a clock within 5 minutes of this one's"
			http.Error(w, text, http.StatusUnauthorized)
			return
		}
		mux.ServeHTTP(w, r)
	})
}

// peerAuthorization returns the Authorization header for a request to a neighbour, as "Panotile-Peer TIME.HMAC". The
// HMAC covers the neighbour's name, the time and the route, so the header is of no use for anything else, and the key
// itself never crosses the network.
func peerAuthorization(key, targetEdge string, unixTime int64, route *url.URL) string {
	mac := hmac.New(sha256.New, []byte(key))
	fmt.Fprintf(mac, "peer\n%s\n%d\n%s?%s", targetEdge, unixTime, route.Path, route.RawQuery)
	signature := mac.Sum(nil)[:signatureBytes]
	return fmt.Sprintf("%s%d.%x", authScheme, unixTime, signature)
}

// isSignedByFleet reports whether a request has a recent peerAuthorization for this edge. No request has one before the
// edge knows the fleet's key.
func (f *Fleet) isSignedByFleet(r *http.Request) bool {
	key := f.Key()
	if key == "" {
		return false
	}

	given := r.Header.Get("Authorization")
	timeText, _, _ := strings.Cut(strings.TrimPrefix(given, authScheme), ".")
	unixTime, err := strconv.ParseInt(timeText, 10, 64)
	if err != nil {
		return false
	}
	skew := time.Since(time.Unix(unixTime, 0)).Abs()
	if skew > maxClockSkew {
		return false
	}

	expected := peerAuthorization(key, f.cfg.Name, unixTime, r.URL)
	return hmac.Equal([]byte(given), []byte(expected))
}

// serveFile lends a file if it is in memory. It never fetches one for a neighbour.
func (f *Fleet) serveFile(w http.ResponseWriter, r *http.Request) {
	data, ok := f.edge.Core.Lend(r.PathValue("id"), r.PathValue("path"))
	if !ok {
		http.Error(w, "the file is not in this edge's memory", http.StatusNotFound)
		return
	}
	writeBinary(w, data)
}

// serveNews answers with the changes to the cache since a position in its ledger. If there are none yet, it waits for
// one for up to longPollTimeout.
func (f *Fleet) serveNews(w http.ResponseWriter, r *http.Request) {
	// A position that is malformed, or that the ledger does not know, gets the whole list.
	position, _ := strconv.ParseUint(r.URL.Query().Get("since"), 10, 64)

	news, changed := f.Peers.Ledger.Since(position)
	if changed != nil { // there is no news yet
		select {
		case <-changed:
			news, _ = f.Peers.Ledger.Since(position)
		case <-time.After(longPollTimeout):
		case <-r.Context().Done():
		case <-f.ctx.Done():
			http.Error(w, "the edge is shutting down", http.StatusServiceUnavailable)
			return
		}
	}
	writeBinary(w, news.Marshal())
}

// writeBinary answers 200 with some bytes.
func writeBinary(w http.ResponseWriter, data []byte) {
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Content-Length", strconv.Itoa(len(data)))
	_, _ = w.Write(data) // fails only if the neighbour has gone
}
