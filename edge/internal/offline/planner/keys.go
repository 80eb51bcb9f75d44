// This file keeps items together with the key pictures that they are predicted from. A key picture serves many
// segments, so the stages, which each place one segment, cannot see to that.

package planner

import "iter"

// edgeCache is one edge's part of a whole placement, to which items can be added.
type edgeCache struct {
	problem *Problem
	cached  [][][][]bool // laid out as Solution.Cached
	edge    int
	viewers []Viewer // those who have a link to the edge
	space   float64  // what is unused, in Mbit
}

func newEdgeCache(p *Problem, cached [][][][]bool, edge int) *edgeCache {
	c := &edgeCache{problem: p, cached: cached, edge: edge, viewers: p.viewersOf(edge), space: p.Capacities[edge]}
	for item := range c.items() {
		c.space -= c.sizeOf(item)
	}
	return c
}

// items yields the items that the edge caches.
func (c *edgeCache) items() iter.Seq[ItemRef] {
	return func(yield func(ItemRef) bool) {
		for video, segments := range c.problem.Videos {
			for segment, items := range segments {
				for index := range items {
					item := ItemRef{Video: video, Segment: segment, Item: index}
					if c.holds(item) && !yield(item) {
						return
					}
				}
			}
		}
	}
}

func (c *edgeCache) sizeOf(item ItemRef) float64 {
	return c.problem.Videos[item.Video][item.Segment][item.Item].Size
}

func (c *edgeCache) holds(item ItemRef) bool {
	return c.cached[item.Segment][c.edge][item.Video][item.Item]
}

func (c *edgeCache) add(item ItemRef) {
	c.cached[item.Segment][c.edge][item.Video][item.Item] = true
	c.space -= c.sizeOf(item)
}

func (c *edgeCache) remove(item ItemRef) {
	c.cached[item.Segment][c.edge][item.Video][item.Item] = false
	c.space += c.sizeOf(item)
}

// missingKey returns an item's key picture, if it has one that some viewer of the edge can get only from the origin.
func (c *edgeCache) missingKey(item ItemRef) (key ItemRef, missing bool) {
	if c.problem.KeyOf == nil {
		return ItemRef{}, false
	}
	key, keyed := c.problem.KeyOf(item)
	if !keyed {
		return ItemRef{}, false
	}

	placed := Solution{Cached: c.cached}
	for _, viewer := range c.viewers {
		if !placed.isCachedInReach(viewer.Links, key.Segment, key.Video, key.Item) {
			return key, true
		}
	}
	return ItemRef{}, false
}

// addWithKey caches an item, and its key picture if that is missing. It does nothing unless there is room for both.
func (c *edgeCache) addWithKey(item ItemRef) {
	if c.holds(item) {
		return
	}
	size := c.sizeOf(item)
	key, needsKey := c.missingKey(item)
	if needsKey {
		size += c.sizeOf(key)
	}
	if size > c.space {
		return
	}

	c.add(item)
	if needsKey {
		c.add(key)
	}
}

// addMissingKeys gives each cached item its key picture, or uncaches the item if there is no room for that.
func (p *Problem) addMissingKeys(cached [][][][]bool) {
	if p.KeyOf == nil {
		return
	}
	for edge := range p.Capacities {
		cache := newEdgeCache(p, cached, edge)
		for item := range cache.items() {
			if _, missing := cache.missingKey(item); missing {
				cache.remove(item)
				cache.addWithKey(item)
			}
		}
	}
}
