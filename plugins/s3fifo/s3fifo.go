// Package s3fifo is S3-FIFO (Yang et al., SOSP 2023). A newcomer waits in a
// small queue, and moves to the main one if it gets hits there. Otherwise only
// its key is remembered, as a ghost, and it goes straight to the main queue if it returns.
//
// The setting small is the small queue's share of the cache, and promote is the
// number of hits that earn a move.
package s3fifo

import (
	"errors"

	"github.com/panotile/panotile/plugins/sdk"
)

const (
	// maxHits caps a file's count of hits, which S3-FIFO keeps in two bits.
	maxHits = 3
	// defaultSmallShare is the small queue's share of the cache. A larger one gives a newcomer longer to get its hits.
	defaultSmallShare = 0.1
	// defaultPromoteHits is the hits that move a file to the main queue. More would keep that queue more selective.
	defaultPromoteHits = 2
)

type policy struct {
	sdk.Base
	small, main     sdk.Queue
	smallBytes      uint64          // the size of the files in the small queue
	smallTarget     uint64          // the size from which victims are taken from it
	hits            sdk.Table[int8] // each file's count, up to maxHits
	promoteHits     int
	ghosts          ghostQueue
	incomingIsGhost bool // whether the file last given to Admit was one
}

// New returns the policy.
func New() sdk.Policy { return new(policy) }

// Start reads the settings small and promote.
func (p *policy) Start(settings *sdk.Settings) error {
	smallShare := settings.Float("small", defaultSmallShare)
	p.promoteHits = settings.Int("promote", defaultPromoteHits)
	if smallShare <= 0 || smallShare >= 1 || p.promoteHits < 1 || p.promoteHits > maxHits {
		return errors.New("small must be between 0 and 1, and promote 1, 2 or 3")
	}

	p.smallTarget = uint64(smallShare * float64(p.Capacity()))
	mainBytes := p.Capacity() - p.smallTarget
	p.ghosts = ghostQueue{maxBytes: mainBytes, serials: map[sdk.Key]uint64{}}
	return nil
}

func (p *policy) Hit(f sdk.File) {
	hits := p.hits.At(f.Slot)
	*hits = min(*hits+1, maxHits)
}

// Admit looks for the file's ghost now, because making room adds ghosts, which could push this one out.
func (p *policy) Admit(f sdk.File) bool {
	p.incomingIsGhost = p.ghosts.take(f.Key)
	return true
}

// Insert puts a returning ghost in the main queue, and any other file in the small one.
func (p *policy) Insert(f sdk.File) {
	*p.hits.At(f.Slot) = 0

	// While the cache first fills, or is taken over, the small queue's overflow
	// goes to the main queue, which would otherwise start empty.
	firstFill := p.ghosts.added == 0
	overflows := firstFill && p.smallBytes >= p.smallTarget
	if p.incomingIsGhost || overflows {
		p.main.Push(f.Slot)
		return
	}
	p.small.Push(f.Slot)
	p.smallBytes += uint64(f.Size)
}

// Victim takes from the small queue while that is at or over its target, and otherwise from the main one.
func (p *policy) Victim(sdk.File) sdk.Slot {
	for p.small.Len() > 0 && (p.smallBytes >= p.smallTarget || p.main.Len() == 0) {
		oldest, _ := p.Resident(p.small.Front())
		if int(*p.hits.At(oldest.Slot)) < p.promoteHits {
			p.ghosts.add(oldest)
			return oldest.Slot
		}
		p.promote(oldest)
	}
	return p.mainVictim()
}

// promote moves a file from the small queue to the main one, where its hits count from 0.
func (p *policy) promote(f sdk.File) {
	p.Remove(f)
	*p.hits.At(f.Slot) = 0
	p.main.Push(f.Slot)
}

// mainVictim returns the main queue's oldest file that has no hits. Each file
// before that one loses a hit, and goes to the back.
func (p *policy) mainVictim() sdk.Slot {
	for {
		oldest := p.main.Front()
		hits := p.hits.At(oldest)
		if *hits == 0 {
			return oldest
		}
		*hits--
		p.main.Push(oldest)
	}
}

func (p *policy) Remove(f sdk.File) {
	if p.small.Has(f.Slot) {
		p.smallBytes -= uint64(f.Size)
	}
	p.small.Remove(f.Slot)
	p.main.Remove(f.Slot)
}

func (p *policy) Tick() {
	p.Gauge("small_bytes", float64(p.smallBytes))
	p.Gauge("ghosts", float64(len(p.ghosts.serials)))
}

// ghostQueue remembers the keys of the last maxBytes of files to be evicted from the small queue.
type ghostQueue struct {
	maxBytes uint64
	bytes    uint64 // the size of the files in byAge
	added    uint64 // how many ghosts there have been; each one's serial number is this count as it came
	// byAge has the oldest first. A ghost that was taken, or added again, leaves its old entry here.
	byAge   []sdk.File
	serials map[sdk.Key]uint64 // of the present ghosts
}

// add remembers a file, and forgets the oldest ones that no longer fit.
func (g *ghostQueue) add(f sdk.File) {
	g.added++
	g.byAge = append(g.byAge, f)
	g.serials[f.Key] = g.added
	g.bytes += uint64(f.Size)

	for g.bytes > g.maxBytes {
		oldest := g.byAge[0]
		oldestSerial := g.added + 1 - uint64(len(g.byAge))
		if g.serials[oldest.Key] == oldestSerial { // otherwise the entry is outdated
			delete(g.serials, oldest.Key)
		}
		g.bytes -= uint64(oldest.Size)
		g.byAge = g.byAge[1:]
	}
}

// take reports whether a key is a ghost, and forgets it.
func (g *ghostQueue) take(k sdk.Key) bool {
	_, found := g.serials[k]
	delete(g.serials, k)
	return found
}
