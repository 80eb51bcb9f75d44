package conform

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// subject is the plugin under test, with a cache if it is a cache policy.
type subject struct {
	ctx     context.Context
	program *host.Program
	options host.Options
	plugin  *host.Plugin
	role    abi.Role
	cache   *cache.Cache

	answers         xxhash.Digest
	scratch         []byte
	requested, hits int
}

func (s *subject) start() (err error) {
	s.stop()
	if s.plugin, err = s.program.Start(s.options); err != nil {
		return err
	}
	s.role, s.cache, s.requested, s.hits = s.plugin.Role, cache.New(s.options.Capacity, nil), 0, 0
	s.answers.Reset()
	return s.cache.Use(s)
}

func (s *subject) stop() {
	if s.plugin != nil {
		s.plugin.Close()
		s.plugin = nil
	}
}

// Handle passes an event on, and adds the answer to a digest of all of them.
func (s *subject) Handle(e *abi.Event) ([]abi.Action, error) {
	answer, err := s.plugin.Handle(e)
	s.scratch = append(abi.AppendActions(s.scratch[:0], answer), 0)
	_, _ = s.answers.Write(s.scratch)
	return answer, err
}

// play applies events until it has made that many requests.
func (s *subject) play(t *traffic, requests int) error {
	for requests > 0 && s.ctx.Err() == nil {
		for _, e := range t.next() {
			if e.Type == abi.Requested {
				requests--
			}
			if err := s.apply(&e); err != nil {
				return err
			}
		}
	}
	return s.ctx.Err()
}

func (s *subject) apply(e *abi.Event) error {
	if s.role == abi.Cache {
		err := s.cache.Apply(e)
		for _, f := range e.Files {
			if s.requested++; f.Hit {
				s.hits++
			}
		}
		for err == nil && s.cache.Hints.Any() && len(e.Files) > 0 {
			if k, _ := s.cache.Hints.Next(); k.Video < videos {
				err = s.cache.Offer(e.Time, &abi.File{Key: k, Size: e.Files[0].Size})
			}
		}
		return err
	}
	if e.Type != abi.Requested {
		return cache.Tell(s, e)
	}
	e.Type = abi.Missed
	answer, err := s.Handle(e)
	if err == nil {
		_, _, err = host.Decision(e, answer)
	}
	return err
}

const (
	videos   = 3
	viewers  = 8
	segments = 10
)

// traffic is a few viewers at a time, each watching a short video to its end.
type traffic struct {
	rand     *rand.Rand
	tileSize uint32
	now      time.Duration
	watching [viewers]struct{ number, video, segment uint32 }
	arrived  uint32
	// vary, if set, changes each request before it is made.
	vary func(e *abi.Event)
}

// traffic has tiles of a size that lets the cache hold about a sixth of them.
func (s *subject) traffic() *traffic {
	return &traffic{rand: rand.New(rand.NewPCG(1, 2)), tileSize: uint32(min(max(s.options.Capacity/100, 1), 1<<30))}
}

// next returns one request, with the events that go before and after it.
func (t *traffic) next() (events []abi.Event) {
	for handle := uint32(0); t.now == 0 && handle < videos; handle++ {
		video := abi.Video{Handle: handle, Rows: 4, Cols: 8, Qualities: 3, Segments: 1 << 20, Segment: time.Second, ID: "video" + string('a'+rune(handle))}
		events = append(events, abi.Event{Type: abi.Described, Video: video})
	}
	if t.now += time.Second / viewers; t.now%time.Second == 0 {
		events = append(events, abi.Event{Type: abi.Ticked, Time: t.now})
	}
	v := &t.watching[t.rand.IntN(viewers)]
	if v.segment == 0 {
		t.arrived++
		v.number, v.video = t.arrived, min(t.rand.Uint32N(videos), t.rand.Uint32N(videos))
	}
	e := abi.Event{
		Type: abi.Requested, Time: t.now,
		Request: abi.Request{Viewer: uint64(v.number), Buffer: time.Second, Throughput: 20e6, Backhaul: 5e6},
		Outlook: abi.Outlook{ServiceRate: 4, ArrivalRate: viewers, Share: 0.2, BasePSNR: 29, FetchedPSNR: 40, Deadline: time.Second, Backlog: 1e6, Methods: []abi.Method{
			{ID: abi.Guided, PSNR: 33, Work: time.Second / 4, Tiles: 1, Bytes: 1000, OriginBytes: 1000, BasePSNR: 29, FetchedPSNR: 40},
		}},
	}
	left := 1 + t.rand.IntN(3)
	for i := range 12 {
		key := abi.Key{Video: v.video, Segment: v.segment, Tile: uint16(i/4*8 + left + i%4), Quality: 1}
		e.Files = append(e.Files, abi.File{Key: key, Size: t.tileSize})
	}
	if t.vary != nil {
		t.vary(&e)
	}
	events = append(events, e)
	if v.segment = (v.segment + 1) % segments; v.segment == 0 {
		events = append(events, abi.Event{Type: abi.ViewerLeft, Time: t.now, Request: abi.Request{Viewer: e.Viewer}})
	}
	return events
}
