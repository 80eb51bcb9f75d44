package peers

import (
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
)

const (
	// MaxHeld is the most files that an edge reports, or remembers for one neighbour.
	MaxHeld = 1 << 20
	// maxJournal is the most changes that a Ledger remembers. A neighbour that has fallen further
	// behind is sent the whole set.
	maxJournal = 1 << 16
)

// Ledger is the set of files that an edge holds, with a journal of its latest changes, so that a
// neighbour can keep a copy up to date. Each change has a position, one after that of the change before.
// The zero value is empty. It is safe for concurrent use.
type Ledger struct {
	mu      sync.Mutex
	held    map[Name]struct{}
	journal []Name // the files that were gained or lost, oldest first
	// journalStart is the position of journal[0]. It starts at random, so that a position from
	// another run of the edge is not mistaken for one of this run.
	journalStart uint64
	changed      chan struct{} // closed at the next change, or nil if nobody waits
}

// initLocked makes the zero value ready for use.
func (l *Ledger) initLocked() {
	if l.held != nil {
		return
	}
	l.held = map[Name]struct{}{}
	// The start is from 2⁶² to 2⁶³: never 0, which asks for everything, and far from overflowing.
	l.journalStart = 1<<62 | rand.Uint64()>>2
}

// record adds a file to the set or removes it, and wakes those who wait for a change.
func (l *Ledger) record(name Name, held bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.initLocked()

	if !held {
		delete(l.held, name)
	} else if len(l.held) < MaxHeld {
		l.held[name] = struct{}{}
	}

	if len(l.journal) == maxJournal {
		const dropped = maxJournal / 2
		l.journal = slices.Delete(l.journal, 0, dropped)
		l.journalStart += dropped
	}
	l.journal = append(l.journal, name)

	if l.changed != nil {
		close(l.changed)
		l.changed = nil
	}
}

// Since returns the changes from a position on, which is the Next of earlier news. For a position
// that the journal does not have, such as 0, it returns the whole set. If nothing has changed, it
// also returns a channel that closes when something does.
func (l *Ledger) Since(position uint64) (news News, changed <-chan struct{}) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.initLocked()

	journalEnd := l.journalStart + uint64(len(l.journal))
	if position < l.journalStart || position > journalEnd {
		all := slices.AppendSeq(make([]Name, 0, len(l.held)), maps.Keys(l.held))
		return News{Whole: true, Next: journalEnd, Held: all}, nil
	}

	news = News{Next: journalEnd}
	if position == journalEnd {
		if l.changed == nil {
			l.changed = make(chan struct{})
		}
		return news, l.changed
	}

	for _, name := range l.journal[position-l.journalStart:] {
		if _, held := l.held[name]; held {
			news.Held = append(news.Held, name)
		} else {
			news.Gone = append(news.Gone, name)
		}
	}
	return news, nil
}
