package conform

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/plugins/lru"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

const (
	trialRequests = 50
	usualRequests = 500
	// MaxMeanCost is what a request may cost a plugin, on average.
	MaxMeanCost = 2 * time.Millisecond
)

// run starts the plugin afresh and plays traffic that vary may change.
func (s *subject) run(vary func(t *traffic, e *abi.Event)) error {
	if err := s.start(); err != nil {
		return err
	}
	t := s.traffic()
	if vary != nil {
		t.vary = func(e *abi.Event) { vary(t, e) }
	}
	return s.play(t, usualRequests)
}

func viewports(s *subject) (string, error) {
	if err := s.run(nil); err != nil || s.role == abi.Trigger {
		return "", err
	}
	return fmt.Sprintf("%.0f%% hits", 100*float64(s.hits)/float64(s.requested)), nil
}

func mixedFiles(s *subject) (string, error) {
	return "", s.run(func(t *traffic, e *abi.Event) {
		if kind := abi.Kind(t.rand.IntN(8)); kind > abi.Tile && kind <= abi.Manifest {
			e.Files = []abi.File{{Key: abi.Key{Video: e.Files[0].Video, Segment: e.Files[0].Segment, Kind: kind}}}
			e.Viewer *= t.rand.Uint64N(2)
		}
		for i := range e.Files {
			f := &e.Files[i]
			shares := []int64{0, 1, 1, 2, 1, 3, 1, 1, 30, 1, 2, 1, 101}
			f.Size = uint32(min(int64(t.tileSize)*shares[(int(f.Tile)+int(f.Segment)+int(f.Kind))%len(shares)], math.MaxUint32))
		}
	})
}

func takeover(s *subject) (string, error) {
	before, t := &subject{ctx: s.ctx, program: host.Native(lru.New), options: host.Options{Capacity: s.options.Capacity}}, s.traffic()
	defer before.stop()
	if err := errors.Join(before.start(), before.play(t, usualRequests), s.start()); err != nil {
		return "", err
	}
	s.cache = before.cache
	if err := s.cache.Use(s); err != nil {
		return "", err
	}
	return "", s.play(t, usualRequests)
}

func failedFetches(s *subject) (string, error) {
	t := s.traffic()
	err := s.start()
	for round := 0; round < usualRequests/5 && err == nil; round++ {
		err = s.play(t, 5)
		for _, f := range s.cache.Residents() {
			if err == nil && (t.rand.IntN(10) == 0 || round%20 == 19) {
				err = s.cache.Remove(t.now, f.Key)
			}
		}
	}
	return "", err
}

func tinyCache(s *subject) (string, error) {
	return "", s.run(func(_ *traffic, e *abi.Event) {
		for i := range e.Files {
			e.Files[i].Size = uint32(min(s.options.Capacity, math.MaxUint32))
		}
	})
}

func outlooks(s *subject) (string, error) {
	return "", s.run(func(t *traffic, e *abi.Event) {
		for i := range e.Files[1:] {
			e.Files[i].Hit = t.rand.IntN(2) == 0
		}
		switch o := &e.Outlook; t.rand.IntN(5) {
		case 0:
			*o, e.Buffer, e.Throughput, e.Backhaul = abi.Outlook{}, 0, 0, 0
		case 1:
			o.Methods, e.Backhaul = nil, 1e3
		case 2:
			o.Share, o.ArrivalRate = 1, o.ServiceRate
		case 3:
			o.Methods, e.Backhaul = []abi.Method{{ID: 7, PSNR: 20}, {ID: 900, PSNR: 39, Work: time.Millisecond}}, 1e5
		}
	})
}

// laterReleases wants the same answers when events and files have more fields.
func laterReleases(s *subject) (string, error) {
	if err := s.run(nil); err != nil {
		return "", err
	}
	want := s.answers.Sum64()
	if err := s.start(); err != nil {
		return "", err
	}
	s.plugin.Reencode(widen)
	if err := s.play(s.traffic(), usualRequests); err != nil {
		return "", err
	}
	if s.answers.Sum64() != want {
		return "", errors.New("its answers changed when events gained fields")
	}
	return "", cache.Tell(s, &abi.Event{Type: 1000, Time: time.Hour})
}

// widen adds eight bytes to an event's fields and to each of its files.
func widen(event []byte) []byte {
	le, extra := binary.LittleEndian, []byte("\xff\xff\xff\xff\xff\xff\xff\xff")
	at, stride := le.Uint32(event[8:]), le.Uint32(event[12:])
	wide := slices.Concat(event[:at], extra)
	le.PutUint32(wide[8:], at+8)
	le.PutUint32(wide[12:], stride+8)
	for file := range slices.Chunk(event[at:], int(stride)) {
		wide = append(append(wide, file...), extra...)
	}
	return wide
}

// steadyMemory plays ever new files and viewers, for long enough that a bounded
// history has filled, and then watches for growth.
func steadyMemory(s *subject) (string, error) {
	const rounds, requests = 8, 6000
	if err := s.start(); err != nil {
		return "", err
	}
	t, sizes := s.traffic(), []int64{}
	t.vary = fresh()
	for len(sizes) < rounds {
		began := time.Now()
		if err := s.play(t, requests/10); err != nil {
			return "", err
		}
		if time.Since(began) > requests/10*MaxMeanCost {
			return "not measured, since the plugin is slow", nil
		}
		if err := s.play(t, requests-requests/10); err != nil {
			return "", err
		}
		sizes = append(sizes, s.plugin.Memory()>>20)
	}
	// A leak keeps its pace, so the second half about doubles what the first half took.
	if half, end := sizes[rounds/2-1], sizes[rounds-1]; end > half+half/2+4 {
		return "", fmt.Errorf("its memory grew from %d to %d MiB while the cache stayed the same size, and will reach the limit of %d", half, end, host.MaxMemoryBytes>>20)
	}
	return fmt.Sprintf("%d MiB", sizes[rounds-1]), nil
}

// fresh makes every request one for files never seen before.
func fresh() func(*abi.Event) {
	var segment uint32
	return func(e *abi.Event) {
		segment++
		for i := range e.Files {
			e.Files[i].Segment = segment
		}
	}
}

// speed fills a cache of many tiles, and then times the best of several rounds,
// so that a busy machine does not count.
func speed(s *subject) (string, error) {
	const residents, rounds, requests = 20_000, 5, 20
	if err := s.start(); err != nil {
		return "", err
	}
	t := s.traffic()
	t.tileSize, t.vary = uint32(min(max(s.options.Capacity/residents, 1), 1<<30)), fresh()
	var costs []time.Duration
	var note string
	for len(costs) < residents/12/requests+rounds {
		began := time.Now()
		if err := s.play(t, requests); err != nil {
			return "", err
		}
		costs = append(costs, time.Since(began)/requests)
		best := slices.Min(costs[max(0, len(costs)-rounds):])
		if note = fmt.Sprintf("%d µs a 12-tile request", best.Microseconds()); len(costs) >= rounds && best > MaxMeanCost {
			return "", fmt.Errorf("it takes %s after %d tiles, and the limit is %v", note, len(costs)*requests*12, MaxMeanCost)
		}
	}
	return note, nil
}
