package lookahead

// lruLinks are a value's neighbours in an lruList. The value embeds them, so the list allocates nothing.
type lruLinks[T any] struct{ older, newer *T }

// lruNode is a pointer to a value that embeds lruLinks.
type lruNode[T any] interface {
	*T
	links() *lruLinks[T]
}

// lruList is a doubly linked list of values, in order of when they were last
// touched. Its operations take constant time, and the zero value is empty.
type lruList[T any, Node lruNode[T]] struct{ oldest, newest *T }

// touch adds a value as the newest, or moves it there.
func (l *lruList[T, Node]) touch(value *T) {
	l.remove(value)

	Node(value).links().older = l.newest
	if l.newest != nil {
		Node(l.newest).links().newer = value
	} else {
		l.oldest = value
	}
	l.newest = value
}

// remove takes a value out of the list, if it is in it.
func (l *lruList[T, Node]) remove(value *T) {
	links := Node(value).links()

	if links.older != nil {
		Node(links.older).links().newer = links.newer
	} else if l.oldest == value {
		l.oldest = links.newer
	}

	if links.newer != nil {
		Node(links.newer).links().older = links.older
	} else if l.newest == value {
		l.newest = links.older
	}

	*links = lruLinks[T]{}
}
