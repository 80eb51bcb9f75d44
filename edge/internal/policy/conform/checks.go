// This file lists the suite's checks, and has those of a plugin's answers. The
// checks of its memory and speed are in resources.go.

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

// checkRequests is the length of a check's traffic, which asks for many times what the cache holds.
const checkRequests = 500

// bothRoles is the role of a check that applies to every plugin.
const bothRoles abi.Role = 0

// check is one test of the suite.
type check struct {
	name string
	role abi.Role // the plugins to which it applies
	// run starts the plugin afresh and tests it. The note, which may be "", goes with a pass.
	run    func(*subject) (note string, err error)
	remedy string // the advice that goes with a failure
}

// checks returns the suite, in the order in which it runs.
func checks() []check {
	return []check{
		{
			name: "viewports", role: bothRoles, run: checkViewports,
			remedy: "Answer every request within the rules: docs/reference/plugin-abi.md lists them.",
		},
		{
			name: "mixed files", role: abi.Cache, run: checkMixedFiles,
			remedy: "Expect base, audio and index files, sizes from 0 to more than the cache, " +
				"and several evictions for one newcomer.",
		},
		{
			name: "key pictures", role: abi.Cache, run: checkKeyPictures,
			remedy: "Expect two videos with one ID, summaries of index pages, " +
				"and key pictures, whose segment lies behind the viewer who asks for them.",
		},
		{
			name: "takeover", role: abi.Cache, run: checkTakeover,
			remedy: "Track the residents that arrive before any request: " +
				"the SDK passes them to Insert, with no Admit first.",
		},
		{
			name: "failed fetches", role: abi.Cache, run: checkFailedFetches,
			remedy: "Forget a slot whenever it is removed, even if it was not the victim.",
		},
		{
			name: "tiny cache", role: abi.Cache, run: checkTinyCache,
			remedy: "Work with room for a single file: shares of the capacity may round to nothing.",
		},
		{
			name: "outlooks", role: abi.Trigger, run: checkOutlooks,
			remedy: "Expect zero rates, an overloaded edge and an empty list of methods.",
		},
		{
			name: "later releases", role: bothRoles, run: checkLaterReleases,
			remedy: "Answer unknown events with nothing, " +
				"and find the files by the offset and stride in the event's header.",
		},
		{
			name: "steady memory", role: bothRoles, run: checkSteadyMemory,
			remedy: "Bound what is kept about files that are gone and viewers who have left.",
		},
		{
			name: "speed", role: bothRoles, run: checkSpeed,
			remedy: "Do not scan all residents for a request: use sdk.Queue or sdk.Heap, or sample.",
		},
	}
}

// startAndPlay starts the plugin afresh and plays the usual traffic. vary, unless it is nil, changes each request.
func (s *subject) startAndPlay(vary func(t *traffic, request *abi.Event)) error {
	if err := s.start(); err != nil {
		return err
	}
	t := s.newTraffic()
	t.vary = vary
	return s.play(t, checkRequests)
}

// checkViewports plays the traffic as it is, and notes a cache policy's hit ratio.
func checkViewports(s *subject) (string, error) {
	if err := s.startAndPlay(nil); err != nil {
		return "", err
	}
	if s.role == abi.Trigger {
		return "", nil
	}
	return fmt.Sprintf("%.0f%% hits", 100*float64(s.hits)/float64(s.requested)), nil
}

// mixedSizes are the sizes of files in checkMixedFiles, in tiles. They go from an
// empty file to one that is larger than the cache.
var mixedSizes = []int64{0, 1, 1, 2, 1, 3, 1, 1, 30, 1, 2, 1, tilesInCache + 1}

// checkMixedFiles asks for files of every kind, and of very different sizes.
func checkMixedFiles(s *subject) (string, error) {
	err := s.startAndPlay(func(t *traffic, request *abi.Event) {
		// Four of the eight draws are kinds other than a tile, so half of the requests are for one such file.
		kind := abi.Kind(t.rand.IntN(8))
		if kind > abi.Tile && kind <= abi.Manifest {
			first := request.Files[0]
			key := abi.Key{Video: first.Video, Segment: first.Segment, Kind: kind}
			request.Files = []abi.File{{Key: key}}

			overHTTP := t.rand.Uint64N(2) == 0
			if overHTTP {
				request.Viewer = 0
			}
		}

		// A file's size follows from its key, so that it is the same in every request.
		for i := range request.Files {
			file := &request.Files[i]
			choice := (int(file.Tile) + int(file.Segment) + int(file.Kind)) % len(mixedSizes)
			size := int64(t.tileSize) * mixedSizes[choice]
			file.Size = uint32(min(size, math.MaxUint32))
		}
	})
	return "", err
}

// checkTakeover has LRU fill a cache, and then the plugin take that cache over while the traffic goes on.
func checkTakeover(s *subject) (string, error) {
	predecessor := &subject{
		ctx:     s.ctx,
		program: host.Native(lru.New),
		options: host.Options{Capacity: s.options.Capacity},
	}
	defer predecessor.stop()

	t := s.newTraffic()
	if err := predecessor.start(); err != nil {
		return "", err
	}
	if err := predecessor.play(t, checkRequests); err != nil {
		return "", err
	}

	if err := s.start(); err != nil {
		return "", err
	}
	s.cache = predecessor.cache
	if err := s.cache.Use(s); err != nil {
		return "", err
	}
	return "", s.play(t, checkRequests)
}

// checkFailedFetches removes residents that the plugin did not choose, as the edge
// does when their fetches fail: a few after each round of requests, and at times all.
func checkFailedFetches(s *subject) (string, error) {
	const (
		requestsPerRound = 5
		roundsPerPurge   = 20
	)
	if err := s.start(); err != nil {
		return "", err
	}

	t := s.newTraffic()
	for round := 1; round <= checkRequests/requestsPerRound; round++ {
		if err := s.play(t, requestsPerRound); err != nil {
			return "", err
		}
		removeAll := round%roundsPerPurge == 0
		if err := s.failFetches(t, removeAll); err != nil {
			return "", err
		}
	}
	return "", nil
}

// failFetches removes a random tenth of the residents, or all of them.
func (s *subject) failFetches(t *traffic, removeAll bool) error {
	for _, file := range s.cache.Residents() {
		drawn := t.rand.IntN(10) == 0
		if !drawn && !removeAll {
			continue
		}
		if err := s.cache.Remove(t.now, file.Key); err != nil {
			return err
		}
	}
	return nil
}

// checkTinyCache makes every file as large as the whole cache.
func checkTinyCache(s *subject) (string, error) {
	size := uint32(min(s.options.Capacity, math.MaxUint32))
	err := s.startAndPlay(func(_ *traffic, request *abi.Event) {
		for i := range request.Files {
			request.Files[i].Size = size
		}
	})
	return "", err
}

// checkOutlooks gives a trigger requests that are partly hits, with extreme outlooks.
func checkOutlooks(s *subject) (string, error) {
	return "", s.startAndPlay(varyOutlook)
}

// varyOutlook makes a request one of four extreme cases, or leaves its outlook as it is.
func varyOutlook(t *traffic, request *abi.Event) {
	// The last file stays a miss, since a trigger is asked only if there is one.
	for i := range len(request.Files) - 1 {
		request.Files[i].Hit = t.rand.IntN(2) == 0
	}

	outlook := &request.Outlook
	switch t.rand.IntN(5) {
	case 0: // nothing is known
		*outlook = abi.Outlook{}
		request.Buffer = 0
		request.Throughput = 0
		request.Backhaul = 0
	case 1: // the backhaul is all but dead, and yet no method is on offer
		outlook.Methods = nil
		request.Backhaul = 1e3
	case 2: // the edge is reconstructing as fast as it can
		outlook.Share = 1
		outlook.ArrivalRate = outlook.ServiceRate
	case 3: // the backhaul is slow, and the methods are none that this release has
		outlook.Methods = []abi.Method{{ID: 7, PSNR: 20}, {ID: 900, PSNR: 39, Work: time.Millisecond}}
		request.Backhaul = 1e5
	}
}

// checkLaterReleases imitates an edge of a later release. The plugin must give the
// same answers when events and files have more fields, and none to an unknown event.
func checkLaterReleases(s *subject) (string, error) {
	if err := s.startAndPlay(nil); err != nil {
		return "", err
	}
	wantDigest := s.answersDigest.Sum64()

	if err := s.start(); err != nil {
		return "", err
	}
	s.plugin.Reencode(addUnknownFields)
	if err := s.play(s.newTraffic(), checkRequests); err != nil {
		return "", err
	}
	if s.answersDigest.Sum64() != wantDigest {
		return "", errors.New("its answers changed when events gained fields")
	}

	const unknownEvent abi.EventType = 1000
	return "", cache.Notify(s, &abi.Event{Type: unknownEvent, Time: time.Hour})
}

// addUnknownFields returns an encoded event with one more field after its own, and after those of each file.
func addUnknownFields(event []byte) []byte {
	// The offsets of files_at and file_stride in an event's header, from docs/reference/plugin-abi.md.
	const (
		filesAtOffset    = 8
		fileStrideOffset = 12
	)
	filesAt := binary.LittleEndian.Uint32(event[filesAtOffset:])
	fileStride := binary.LittleEndian.Uint32(event[fileStrideOffset:])

	field := []byte("\xff\xff\xff\xff\xff\xff\xff\xff")
	extended := slices.Concat(event[:filesAt], field)
	binary.LittleEndian.PutUint32(extended[filesAtOffset:], filesAt+uint32(len(field)))
	binary.LittleEndian.PutUint32(extended[fileStrideOffset:], fileStride+uint32(len(field)))

	for file := range slices.Chunk(event[filesAt:], int(fileStride)) {
		extended = append(extended, file...)
		extended = append(extended, field...)
	}
	return extended
}
