package fleet

// This file chooses an edge's neighbours, which are the members of its zone that it borrows from, and tracks which
// files each of them holds.

import (
	"context"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/panotile/panotile/edge/internal/core/peers"
)

const (
	// A request for news is answered as soon as the neighbour's cache changes. These limit how often a busy neighbour
	// is asked: maxPollsPerSecond in the long run, and pollBurst times without a pause.
	maxPollsPerSecond = 10
	pollBurst         = 8
	// pollTimeout is how long a request for news may take. It leaves room beyond the neighbour's own wait.
	pollTimeout = 2 * longPollTimeout
	// pollRetryDelay is the pause after a request for news has failed.
	pollRetryDelay = time.Second
	// pollWarningInterval is the least time between two warnings about one neighbour.
	pollWarningInterval = time.Minute
)

// neighbour is the link to another edge. It is replaced if that edge's address or certificate changes.
type neighbour struct {
	name        string
	url         string
	certDigest  string
	client      *http.Client
	stopPolling context.CancelFunc
	answering   atomic.Bool // whether the last request for news succeeded
}

// updateNeighbours drops the links that are no longer wanted or are out of date, and starts the missing ones. The
// caller holds f.mu.
func (f *Fleet) updateNeighbours() {
	wanted := f.chooseNeighbours()

	for name, n := range f.neighbours {
		member := wanted[name] // the zero Member, with no URL, if the neighbour is no longer wanted
		if member.URL != n.url || member.CertDigest != n.certDigest {
			n.stopPolling()
			delete(f.neighbours, name)
		}
	}

	for name, member := range wanted {
		if f.neighbours[name] != nil {
			continue
		}
		ctx, cancel := context.WithCancel(f.ctx)
		n := &neighbour{
			name:        name,
			url:         member.URL,
			certDigest:  member.CertDigest,
			client:      newPeerClient(member),
			stopPolling: cancel,
		}
		f.neighbours[name] = n
		f.workers.Go(func() { f.pollNeighbour(ctx, n) })
	}
}

// chooseNeighbours returns up to peers.MaxNeighbours members, by name. Those that the plan has this edge borrow from
// come first. The rest follow this edge in the order of names, wrapping round, so that in a large zone every edge is
// the neighbour of equally many. The caller holds f.mu.
func (f *Fleet) chooseNeighbours() map[string]Member {
	chosen := map[string]Member{}
	canSignRequests := f.saved.Key != ""
	if !canSignRequests || f.ctx.Err() != nil {
		return chosen
	}

	names := slices.Sorted(maps.Keys(f.saved.Members))
	firstAfterSelf, _ := slices.BinarySearch(names, f.cfg.Name)
	candidates := slices.Concat(f.planSources, names[firstAfterSelf:], names[:firstAfterSelf])

	for _, name := range candidates {
		if len(chosen) == peers.MaxNeighbours {
			break
		}
		if member, known := f.saved.Members[name]; known {
			chosen[name] = member
		}
	}
	return chosen
}

// pollNeighbour keeps f.Peers up to date with the files that a neighbour holds, until ctx ends. A neighbour that does
// not answer counts as holding nothing, so that no miss is sent to it.
func (f *Fleet) pollNeighbour(ctx context.Context, n *neighbour) {
	peer := f.Peers.Add(n.name)
	defer n.client.CloseIdleConnections()
	defer f.Peers.Remove(peer)

	limiter := rate.NewLimiter(maxPollsPerSecond, pollBurst)
	warnings := rate.Sometimes{Interval: pollWarningInterval}
	var position uint64 // in the neighbour's ledger of changes; 0 asks for the whole list

	for {
		if err := limiter.Wait(ctx); err != nil {
			return
		}

		news, pollErr := f.requestNews(ctx, n, position)
		if pollErr != nil {
			news = peers.News{Whole: true} // an empty list, after which the next request starts from 0
		}
		f.Peers.ApplyNews(peer, news)
		n.answering.Store(pollErr == nil)
		position = news.Next
		if pollErr == nil {
			continue
		}

		// The warning comes after the pause, so that there is none for a neighbour that has just left the fleet.
		if err := sleep(ctx, pollRetryDelay); err != nil {
			return
		}
		warnings.Do(func() {
			f.log.Warn("a neighbour does not answer", "neighbour", n.name, "url", n.url, "error", pollErr)
		})
	}
}

// requestNews asks a neighbour for the changes to its cache since a position in its ledger.
func (f *Fleet) requestNews(ctx context.Context, n *neighbour, position uint64) (peers.News, error) {
	route := url.URL{Path: newsPath, RawQuery: "since=" + strconv.FormatUint(position, 10)}
	data, err := f.getFromNeighbour(ctx, n, route, pollTimeout, peers.MaxNewsBytes)
	if err != nil {
		return peers.News{}, err
	}
	return peers.ParseNews(data)
}
