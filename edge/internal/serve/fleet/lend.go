package fleet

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

const (
	// PeerPrefix starts the routes that neighbours use.
	PeerPrefix = "/api/v1/peer/"

	authScheme = "Panotile-Peer "
	maxSkew    = 5 * time.Minute
	// longPoll is how long a request for news waits for some.
	longPoll = 10 * time.Second
)

// signature is good for one address on one edge, for a while. The key itself never crosses the network.
func signature(key, edge string, at int64, u *url.URL) string {
	mac := hmac.New(sha256.New, []byte(key))
	fmt.Fprintf(mac, "peer\n%s\n%d\n%s?%s", edge, at, u.Path, u.RawQuery)
	return fmt.Sprintf("%s%d.%x", authScheme, at, mac.Sum(nil)[:16])
}

func (f *Fleet) fromNeighbour(r *http.Request) bool {
	given, key := r.Header.Get("Authorization"), f.Key()
	digits, _, _ := strings.Cut(strings.TrimPrefix(given, authScheme), ".")
	at, err := strconv.ParseInt(digits, 10, 64)
	return err == nil && key != "" && time.Since(time.Unix(at, 0)).Abs() <= maxSkew && hmac.Equal([]byte(given), []byte(signature(key, f.cfg.Name, at, r.URL)))
}

// PeerHandler returns the handler of PeerPrefix.
func (f *Fleet) PeerHandler() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET "+PeerPrefix+"news", f.serveNews)
	mux.HandleFunc("GET "+PeerPrefix+"files/{id}/{path...}", func(w http.ResponseWriter, r *http.Request) {
		if data, ok := f.edge.Live.Lend(r.PathValue("id"), r.PathValue("path")); ok {
			send(w, data)
		} else {
			http.Error(w, "the file is not in this edge's memory", http.StatusNotFound)
		}
	})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if f.fromNeighbour(r) {
			mux.ServeHTTP(w, r)
		} else {
			http.Error(w, "only an edge of this fleet may ask, with a clock within 5 minutes of this one's", http.StatusUnauthorized)
		}
	})
}

func send(w http.ResponseWriter, data []byte) {
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Content-Length", strconv.Itoa(len(data)))
	_, _ = w.Write(data) // only the neighbour's leaving can fail it
}

func (f *Fleet) serveNews(w http.ResponseWriter, r *http.Request) {
	place, _ := strconv.ParseUint(r.URL.Query().Get("since"), 10, 64) // an unknown place gets everything
	news, changed := f.Peers.Ledger.Since(place)
	if changed != nil {
		select {
		case <-changed:
			news, _ = f.Peers.Ledger.Since(place)
		case <-time.After(longPoll):
		case <-r.Context().Done():
		case <-f.ctx.Done():
			http.Error(w, "the edge is shutting down", http.StatusServiceUnavailable)
			return
		}
	}
	send(w, news.Marshal())
}
