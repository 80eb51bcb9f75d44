package lookahead

// links are a value's neighbours in a recency.
type links[T any] struct{ older, newer *T }

// recency orders values by when they were last touched, in constant time.
type recency[T any, P interface {
	*T
	link() *links[T]
}] struct{ oldest, newest *T }

// touch adds x as the newest, or moves it there.
func (r *recency[T, P]) touch(x *T) {
	r.remove(x)
	if P(x).link().older = r.newest; r.newest != nil {
		P(r.newest).link().newer = x
	} else {
		r.oldest = x
	}
	r.newest = x
}

// remove takes x out, if it is in.
func (r *recency[T, P]) remove(x *T) {
	l := P(x).link()
	if l.older != nil {
		P(l.older).link().newer = l.newer
	} else if r.oldest == x {
		r.oldest = l.newer
	}
	if l.newer != nil {
		P(l.newer).link().older = l.older
	} else if r.newest == x {
		r.newest = l.older
	}
	*l = links[T]{}
}
