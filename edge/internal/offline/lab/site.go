package lab

import (
	"strconv"

	"github.com/panotile/panotile/edge/internal/core"
	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/core/peers"
	"github.com/panotile/panotile/edge/internal/offline/netlog"
	"github.com/panotile/panotile/shared/track"
)

// site is one edge, with its own cache, plugins and links.
type site struct {
	*world
	edge    *core.Edge
	cache   *cacheDriver
	trigger *triggerDriver // or nil
	videos  map[*core.Video]int
	woken   []*viewer

	backhaul Link
	fetches  fifo[*core.Fetch] // under way, in the order that they will end

	peers   *peers.Table // or nil
	lenders map[*peers.Neighbour]*site
	knownAs map[*site]*peers.Neighbour
	uplink  Link // to its neighbours
	loans   fifo[loan]
}

// loan is a file on its way to a neighbour.
type loan struct {
	to *site
	*core.Fetch
}

// open starts the site's plugins. Whether or not it fails, it needs a close.
func (s *site) open() (err error) {
	s.videos, s.backhaul = map[*core.Video]int{}, s.Backhaul
	if s.cache, err = newCacheDriver(s); err != nil {
		return err
	}
	if s.Fleet.Edges > 1 && s.Fleet.Cooperate {
		s.peers, s.uplink = peers.New(0), Link{Log: netlog.Constant(s.Fleet.Rate), RTT: s.Fleet.RTT}
		s.lenders, s.knownAs = map[*peers.Neighbour]*site{}, map[*site]*peers.Neighbour{}
		s.cache.store.Watch(s.tellNeighbours)
	}
	cfg := core.Config{Cache: s.cache, Prefetch: s.cache, Fetches: s.Fetches, SizesOnly: true, Peers: s.peers, Contents: &s.cache.store}
	if s.Trigger != nil {
		if s.trigger, err = newTriggerDriver(s); err != nil {
			return err
		}
		cfg.Reconstruction = s.trigger.rebuilding()
	}
	s.edge = core.New(cfg)
	return nil
}

func (s *site) close() {
	if s.cache != nil {
		s.cache.plugin.Close()
	}
	if s.trigger != nil {
		s.trigger.plugin.Close()
	}
}

// meet makes every other site a neighbour.
func (s *site) meet() {
	for i, other := range s.sites {
		if s.peers != nil && other != s {
			n := s.peers.Add(strconv.Itoa(i))
			s.lenders[n], s.knownAs[other] = other, n
		}
	}
}

// tellNeighbours takes no time, where a live edge takes up to a tenth of a second.
func (s *site) tellNeighbours(k cache.Key, held bool) {
	news := peers.News{Held: []peers.Name{s.peers.Hold(k, held)}}
	if !held {
		news.Held, news.Gone = nil, news.Held
	}
	for other := range s.knownAs {
		other.peers.Hear(other.knownAs[s], news)
	}
}

// drive does all that the edge wants done.
func (s *site) drive() {
	s.download()
	for m := s.edge.NextMiss(s.now); m != nil; m = s.edge.NextMiss(s.now) {
		if s.trigger == nil {
			s.edge.Decided(m)
		} else {
			s.trigger.decide(m)
		}
	}
	if s.trigger != nil {
		s.download() // of tiles that were made before
		s.trigger.startJobs()
	}
	s.borrow()
	for f := s.edge.NextFetch(s.now); f != nil; f = s.edge.NextFetch(s.now) {
		s.fetches.push(f)
		s.agenda.add(event{kind: fetched, site: s, at: s.backhaul.fetch(s.now, f)})
	}
	s.borrow() // for prefetches
}

func (s *site) borrow() {
	for f := s.edge.NextBorrow(s.now); f != nil; f = s.edge.NextBorrow(s.now) {
		lender := s.lenders[f.Lender]
		lender.cache.lending = true
		_, lent := lender.edge.Lend(f.Video.ID, f.Video.Manifest.Path(f.File))
		if lender.cache.lending = false; !lent {
			s.edge.NotBorrowed(f, true)
			continue
		}
		lender.loans.push(loan{s, f})
		s.agenda.add(event{kind: borrowed, site: lender, at: lender.uplink.fetch(s.now, f)})
	}
}

func (s *site) download() {
	for i := 0; i < len(s.woken); i++ {
		s.woken[i].download()
	}
	s.woken = s.woken[:0]
}

// content returns the bytes of an index page. Other files have none.
func (s *site) content(f *core.Fetch) []byte {
	if f.File.Kind != track.Page {
		return nil
	}
	return s.Videos[s.videos[f.Video]].Pages[f.File.Segment]
}

func (s *site) endFetch() {
	f := s.fetches.pop()
	s.tally.moment(s.now).OriginBytes += int64(f.Entry.Size)
	s.fail(s.edge.Fetched(s.now, f, s.content(f)))
}

func (s *site) endLoan() {
	l := s.loans.pop()
	s.fail(l.to.edge.Borrowed(s.now, l.Fetch, l.to.content(l.Fetch)))
	l.to.drive()
}
