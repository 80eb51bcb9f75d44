package peers

import (
	"encoding/binary"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
)

const (
	// MaxHeld is the most files that an edge tells of, or remembers for one neighbour.
	MaxHeld = 1 << 20
	// MaxNewsBytes is the size of the largest News.
	MaxNewsBytes = newsHeader + 8*MaxHeld

	maxJournal  = 1 << 16
	newsVersion = 1
	newsHeader  = 14
)

// Ledger is a set of files, and its latest changes. The zero value is empty. It is safe for concurrent use.
type Ledger struct {
	mu      sync.Mutex
	held    map[Name]struct{}
	journal []Name
	// first is the place of journal[0]. It starts at random, so that a place in another run's journal means nothing.
	first   uint64
	changed chan struct{} // or nil if nobody waits
}

func (l *Ledger) begin() {
	if l.held == nil {
		l.held, l.first = map[Name]struct{}{}, 1<<62|rand.Uint64()>>2
	}
}

func (l *Ledger) note(name Name, held bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.begin(); !held {
		delete(l.held, name)
	} else if len(l.held) < MaxHeld {
		l.held[name] = struct{}{}
	}
	if len(l.journal) == maxJournal {
		l.journal, l.first = slices.Delete(l.journal, 0, maxJournal/2), l.first+maxJournal/2
	}
	if l.journal = append(l.journal, name); l.changed != nil {
		close(l.changed)
		l.changed = nil
	}
}

// News brings a copy of a ledger up to date.
type News struct {
	Whole      bool   // Held replaces the copy
	Next       uint64 // the place to ask from next
	Held, Gone []Name
}

// Since returns the news after a place, or everything if that is unknown, as 0 is.
// If there is none, changed closes when there is.
func (l *Ledger) Since(place uint64) (news News, changed <-chan struct{}) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.begin()
	switch news.Next = l.first + uint64(len(l.journal)); {
	case place < l.first || place > news.Next:
		news.Whole, news.Held = true, slices.AppendSeq(make([]Name, 0, len(l.held)), maps.Keys(l.held))
	case place == news.Next:
		if l.changed == nil {
			l.changed = make(chan struct{})
		}
		changed = l.changed
	default:
		for _, name := range l.journal[place-l.first:] {
			if _, held := l.held[name]; held {
				news.Held = append(news.Held, name)
			} else {
				news.Gone = append(news.Gone, name)
			}
		}
	}
	return news, changed
}

// Marshal returns the bytes that docs/guides/fleet.md describes.
func (n News) Marshal() []byte {
	le, b := binary.LittleEndian, append(make([]byte, 0, newsHeader+8*(len(n.Held)+len(n.Gone))), newsVersion, 0)
	if n.Whole {
		b[1] = 1
	}
	b = le.AppendUint32(le.AppendUint64(b, n.Next), uint32(len(n.Held)))
	for _, name := range slices.Concat(n.Held, n.Gone) {
		b = le.AppendUint64(b, uint64(name))
	}
	return b
}

// ParseNews is the inverse of Marshal.
func ParseNews(b []byte) (n News, err error) {
	le := binary.LittleEndian
	if len(b) < newsHeader || len(b) > MaxNewsBytes || b[0] != newsVersion || (len(b)-newsHeader)%8 != 0 || int64(le.Uint32(b[10:])) > int64(len(b)-newsHeader)/8 {
		return n, errors.New("its list of files is damaged, or from a later release")
	}
	n.Whole, n.Next = b[1] != 0, le.Uint64(b[2:])
	for name := range slices.Chunk(b[newsHeader:], 8) {
		if len(n.Held) < int(le.Uint32(b[10:])) {
			n.Held = append(n.Held, Name(le.Uint64(name)))
		} else {
			n.Gone = append(n.Gone, Name(le.Uint64(name)))
		}
	}
	return n, nil
}
