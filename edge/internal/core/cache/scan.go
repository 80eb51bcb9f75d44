package cache

// Scan visits the residents in some slots, starting at one, and returns the slot
// to go on from, or 0 after the last. It lets a caller read a large cache a part
// at a time, between requests.
func (c *Cache) Scan(from, slots int, visit func(k Key, size uint32)) (next int) {
	next = min(from+slots, len(c.entries))
	for _, e := range c.entries[from:next] {
		if e.state == resident {
			visit(e.key, e.size)
		}
	}
	if next == len(c.entries) {
		return 0
	}
	return next
}
