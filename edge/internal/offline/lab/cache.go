package lab

import (
	"fmt"
	"math"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// cacheDriver is policy.Cache with a plugin that answers in no time. A plugin's
// failure ends the run, since figures from a fallback would pass for its own.
type cacheDriver struct {
	*site
	plugin  *host.Plugin
	store   cache.Store
	keys    *cache.Cache
	shown   cache.Request
	places  map[uint32]int // of each handle's video, in Setup.Videos
	ids     map[string]int
	lending bool // the lookup is a neighbour's
}

func newCacheDriver(w *site) (*cacheDriver, error) {
	plugin, err := w.Policy.Start(w.Options)
	if err != nil {
		return nil, err
	}
	if plugin.Role != abi.Cache {
		plugin.Close()
		return nil, fmt.Errorf("it is a %s policy; name a cache policy", plugin.Role)
	}
	c := &cacheDriver{site: w, plugin: plugin, places: map[uint32]int{}, ids: map[string]int{}}
	for i, v := range w.Videos {
		c.ids[v.ID] = i
	}
	c.keys = cache.New(w.Options.Capacity, &c.store)
	c.fail(c.keys.Use(c))
	return c, nil
}

// Handle implements cache.Policy.
func (c *cacheDriver) Handle(e *abi.Event) ([]abi.Action, error) {
	if c.Told != nil && (e.Type == abi.Described || e.Type == abi.Requested || e.Type == abi.ViewerLeft) {
		c.Told(e)
	}
	return c.plugin.Handle(e)
}

func (c *cacheDriver) Describe(v cache.Video) {
	c.places[v.Handle] = c.ids[v.ID]
	c.fail(c.keys.Describe(v))
	c.trigger.tell(&abi.Event{Type: abi.Described, Video: v})
}

func (c *cacheDriver) Lookup(r *cache.Request, data [][]byte) {
	c.store.Lookup(r, data)
	if !c.lending {
		if c.tally.lookedUp(c.now, c.places[r.Files[0].Video], r.Files); c.Asked != nil {
			c.Asked(r.Files)
		}
	}
	// The policy counts a file that is still on its way as a hit, so it gets a copy.
	files := append(c.shown.Files[:0], r.Files...)
	c.shown = *r
	c.shown.Files = files
	c.fail(c.keys.Request(c.now, &c.shown))
	c.store.Decided(r)
}

func (c *cacheDriver) NextHint() (cache.Key, bool) { return c.keys.Hints.Next() }

func (c *cacheDriver) Offer(f cache.File) bool {
	r := cache.Request{Files: []cache.File{f}}
	c.store.Lookup(&r, nil)
	c.fail(c.keys.Offer(c.now, &f))
	c.store.Decided(&r)
	return !r.Files[0].Hit
}

func (c *cacheDriver) Fill(k cache.Key, data []byte) { c.store.Fill(k, data) }

func (c *cacheDriver) Abandon(k cache.Key) {
	if c.store.Lacks(k) {
		c.fail(c.keys.Remove(c.now, k))
	}
}

func (c *cacheDriver) ViewerLeft(viewer uint64) {
	c.fail(c.keys.ViewerLeft(c.now, viewer))
	c.trigger.tell(&abi.Event{Type: abi.ViewerLeft, Request: cache.Request{Viewer: viewer}})
}

// survey measures how the resident tiles lie, over the segments and qualities that have any.
func (c *cacheDriver) survey() {
	var order []cache.Key // sums in a map's order would not repeat exactly
	segments := map[cache.Key][]uint16{}
	c.keys.Scan(0, math.MaxInt32, func(k cache.Key, _ uint32) {
		tile := k.Tile
		if k.Tile = 0; k.Kind != abi.Tile {
			return
		}
		if segments[k] == nil {
			order = append(order, k)
		}
		segments[k] = append(segments[k], tile)
	})
	for _, k := range order {
		grid := c.Videos[c.places[k.Video]].Manifest.Grid
		c.tally.Aggregation += grid.Window().Aggregation(segments[k]) / float64(len(order))
		c.tally.Proportion += float64(len(segments[k])) / float64(grid.Tiles()*len(order))
	}
}
