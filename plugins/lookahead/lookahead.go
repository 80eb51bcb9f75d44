// Package lookahead keeps the files that the viewers now watching, and those yet
// to come, will ask for soonest. docs/design/lookahead.md describes it.
//
// The policy tracks where each viewer is in their video (audience.go, cursors.go
// and visits.go). From their requests it learns how viewers behave
// (behaviour.go), which videos are popular (popularity.go), and which tiles and
// qualities of each segment are asked for (segments.go). keys.go records who holds
// the key pictures of a compact rendition, each of which serves many segments.
//
// value.go and keyvalue.go combine these into a file's value: its expected hits for
// each byte and second in the cache. bucketqueue.go sorts the residents, which are
// the files in the cache, by that value, and revalue.go keeps the order up to date.
//
// All times are in seconds.
package lookahead

import (
	"errors"
	"strconv"

	"github.com/panotile/panotile/plugins/sdk"
)

const (
	// defaultByteWeight is halfway between the most hits and the least backhaul.
	defaultByteWeight = 0.5

	// defaultHistory and maxHistory are numbers of segments to remember. Their
	// records must fit in the sandbox's memory beside the residents.
	defaultHistory = 30_000
	maxHistory     = 300_000

	// maxPrefetchRate is the highest prefetch setting, 1,000,000 Mbit/s, in bytes a second.
	maxPrefetchRate = 1e12 / 8

	// meanSizeWindow is about how many of the latest files the mean size covers.
	meanSizeWindow = 10_000
)

// policy implements sdk.Cache.
type policy struct {
	sdk.Base
	// byteWeight is the setting bytes. At 0 all hits count alike, and at 1 each counts by its size.
	byteWeight float64

	now          float64 // seconds since epoch
	clockStarted bool
	epoch        float64 // the edge's time at the first request or tick

	videos     map[uint32]*video // by handle
	audience   audience
	behaviour  behaviour
	popularity popularity
	segments   segmentHistory
	untracked  untrackedCounts
	queue      bucketQueue
	budget     prefetchBudget
	tileCached []bool // by tile; a buffer that cachedTiles reuses
	meanSize   ratio  // of the files asked for, in bytes

	keyPictures keyPictures
	keyViewers  []keyViewer // a buffer that keyHitDensity reuses

	// The remaining fields describe the event that is being handled.

	anonymous  bool // the request belongs to no viewer
	prefetched bool // there is no request, only a prefetched file on offer
	// event numbers the events that can change a file's value, so that a
	// resident is valued at most once in each.
	event    uint32
	incoming entry // the file that is being considered for admission
}

// New returns the policy.
func New() sdk.Policy {
	return &policy{
		videos:     map[uint32]*video{},
		audience:   newAudience(),
		popularity: newPopularity(),
	}
}

// Start reads the settings bytes, history and prefetch.
func (p *policy) Start(settings *sdk.Settings) error {
	p.byteWeight = settings.Float("bytes", defaultByteWeight)
	history := settings.Int("history", defaultHistory)
	prefetchMbits := settings.Float("prefetch", 0)
	prefetchRate := prefetchMbits * 1e6 / 8

	if prefetchRate < 0 || prefetchRate > maxPrefetchRate {
		return errors.New("prefetch must be from 0, for none, to 1000000 Mbit/s")
	}
	if p.byteWeight < 0 || p.byteWeight > 1 {
		return errors.New("bytes must be from 0, for the most hits, to 1, for the least backhaul")
	}
	if history < 1 || history > maxHistory {
		return errors.New("history must be from 1 to " + strconv.Itoa(maxHistory) + " segments")
	}

	p.budget = newPrefetchBudget(prefetchRate)
	p.segments = newSegmentHistory(history)
	return nil
}

// Describe starts the record of a video.
func (p *policy) Describe(v sdk.Video) { p.videos[v.Handle] = newVideo(v) }

// readClock sets p.now to the time of the current event.
func (p *policy) readClock() {
	if !p.clockStarted {
		p.clockStarted = true
		p.epoch = p.Now().Seconds()
	}
	p.now = p.Now().Seconds() - p.epoch
}

// Request moves the viewer to the segment that they ask for, and revalues a few residents.
func (p *policy) Request(r *sdk.Request) {
	p.readClock()
	p.event++
	p.anonymous = r.Viewer == 0
	p.prefetched = false
	p.incoming = entry{}

	// A trace may put several segments or kinds in one request. Each run of
	// files that share both is tracked as a request of its own.
	runStart := 0
	for i := range r.Files {
		f := &r.Files[i]
		p.meanSize.add(float64(f.Size), 1, meanSizeWindow)

		next := i + 1
		if next < len(r.Files) && sameSegmentAndKind(f, &r.Files[next]) {
			continue
		}
		if p.isTracked(f) {
			p.trackRequest(r.Viewer, r.Files[runStart:next])
		}
		runStart = next
	}

	p.sweep(minSweep + len(r.Files)/2)
	p.sweepKeys()
}

func sameSegmentAndKind(a, b *sdk.File) bool {
	return a.Video == b.Video && a.Segment == b.Segment && a.Kind == b.Kind
}

// isTracked reports whether a file of the current request is one that viewers'
// positions predict. Tiles, base, audio and key pictures are, in a viewer's
// request. Index pages, their summaries and manifests are not.
func (p *policy) isTracked(f *sdk.File) bool { return !p.anonymous && f.Kind.IsMedia() }

// Hit revalues a resident, now that one of its expected requests has come.
func (p *policy) Hit(f sdk.File) {
	resident := p.queue.at(f.Slot)
	if !p.isTracked(&f) {
		resident.untracked.add(p.now)
	}
	p.revalue(resident)
}

// Admit values a missed file, and accepts it. If it then needs room, Victim may still turn it away.
func (p *policy) Admit(f sdk.File) bool {
	p.setIncoming(f)
	if !p.isTracked(&f) && !p.prefetched {
		p.incoming.untracked.add(p.now)
		p.untracked.store(f.Key, p.incoming.untracked)
	}
	p.incoming.bucket = bucketOf(p.value(&p.incoming))
	return true
}

// setIncoming makes f the file that is being considered, in the lowest bucket until it is valued.
func (p *policy) setIncoming(f sdk.File) {
	p.incoming = entry{
		Key:        f.Key,
		Size:       f.Size,
		Slot:       f.Slot,
		lifeLength: f.Life,
		video:      p.videos[f.Video],
		untracked:  p.untracked.load(f.Key),
		valuedIn:   p.event,
	}
}

// Victim returns the least valuable resident, or f's own slot if f is worth less than that.
func (p *policy) Victim(f sdk.File) sdk.Slot {
	least := p.leastValuable()
	if least.bucket <= p.incoming.bucket {
		return least.Slot
	}
	return f.Slot
}

// Insert makes the incoming file a resident.
func (p *policy) Insert(f sdk.File) {
	if f.Slot != p.incoming.Slot {
		// The file is taken over from another policy, and has not been through Admit.
		p.setIncoming(f)
	}

	p.queue.grow(f.Slot)
	resident := p.queue.at(f.Slot)
	*resident = p.incoming
	p.queue.add(resident)
	if f.Kind == sdk.Tile {
		p.segments.find(f.Key).addResident(resident)
	}
	if f.Kind.IsKey() {
		p.keyPictures.add(resident)
	}
}

// Remove forgets a resident, apart from its count of untracked requests.
func (p *policy) Remove(f sdk.File) {
	resident := p.queue.at(f.Slot)
	p.untracked.store(f.Key, resident.untracked)
	p.queue.remove(resident)

	if seg := resident.segment; seg != nil && !seg.forgotten {
		seg.residents = p.withoutResident(seg.residents, resident)
	}
	if f.Kind.IsKey() {
		p.keyPictures.slots = p.withoutResident(p.keyPictures.slots, resident)
	}
	*resident = entry{}
}

// withoutResident removes a resident from the list that its residentIndex is for. The list's last takes its place.
func (p *policy) withoutResident(list []sdk.Slot, resident *entry) []sdk.Slot {
	last := list[len(list)-1]
	list[resident.residentIndex] = last
	p.queue.at(last).residentIndex = resident.residentIndex
	return list[:len(list)-1]
}

// ViewerLeft stops tracking a viewer.
func (p *policy) ViewerLeft(id uint64) {
	viewer := p.audience.byID[id]
	if viewer == nil {
		return
	}
	p.readClock()
	p.event++
	p.removeViewer(viewer)
}

// Tick updates what changes with time alone, and publishes the gauges.
func (p *policy) Tick() {
	p.readClock()
	p.popularity.tick(p.now)
	p.discountSilentViewers()

	p.Gauge("viewers", float64(len(p.audience.byID)))
	p.Gauge("quits_a_minute", 60*p.behaviour.quitRate())
	p.Gauge("taste_span", p.popularity.effectiveWindow())
}
